function [X, outside] = repair(d, X)
% Holds candidates to the box and to the available power, and repairs batteries and plans.
if ~isnumeric(X) || ~isreal(X) || ~ismatrix(X) || size(X, 2) ~= numel(d.lower)
    error('pvgap:size', 'Give one candidate in each row, with %d real numbers.', numel(d.lower));
end
X = double(X);
inside = min(max(X, d.lower), d.upper);
outside = min(sum(abs(X - inside), 2), d.no_solution);
X = min(inside, d.cut);
X = with_batteries_repaired(d, d.batteries, X);
for k = 1:numel(d.choices)
    choice = d.choices{k};
    X(:, choice.bus_at) = distinct_numbers(choice, X(:, choice.bus_at));
    [X(:, choice.size_at), dropped] = allowed_sizes(choice, X(:, choice.size_at));
    if ~isempty(choice.kvar_at)
        X(:, choice.kvar_at) = X(:, choice.kvar_at) .* ~dropped;
    end
    if ~isempty(choice.kvar_at) && isfinite(choice.kvar_per_kw)
        allowed = choice.kvar_per_kw * X(:, choice.size_at);
        X(:, choice.kvar_at) = min(max(X(:, choice.kvar_at), -allowed), allowed);
    end
    X = with_batteries_repaired(d, choice.batteries, X);
end
X(:, d.loop_at) = min(floor(X(:, d.loop_at) + 0.5), d.loop_lengths);
end

function [sizes, dropped] = allowed_sizes(choice, sizes)
% Under half of the least size a unit is not built, unless it is one of the first min_count.
dropped = sizes < choice.least_size / 2;
dropped(:, 1:choice.min_count) = false;
if choice.step > 0
    sizes = choice.step * floor(sizes / choice.step + 0.5);
elseif ~isempty(choice.catalogue)
    offered = choice.catalogue(1, :);
    nearest = 1 + sum(sizes(:) >= (offered(:, 1:end - 1) + offered(:, 2:end)) / 2, 2);
    sizes(:) = offered(nearest);
end
sizes = max(sizes, choice.least_size) .* ~dropped;
end

function amounts = priced(choice, buses, sizes, built)
% What d.size_weights apply to: each unit's price if it has a formula or a catalogue, or its size.
amounts = sizes;
if ~isempty(choice.catalogue)
    amounts(:) = (sizes(:) == choice.catalogue(1, :)) * choice.catalogue(2, :)';
elseif ~isempty(choice.price)
    amounts(:) = choice.price([sizes(:), choice.price_columns(buses(:), :)]);
    amounts(~built) = 0;
end
end

function X = with_batteries_repaired(d, batteries, X)
% A battery follows the asked power as far as its energy stays between floor and ceiling.
for b = 1:size(batteries.at, 1)
    stored = batteries.stored_per_kw(b);
    spent = batteries.spent_per_kw(b);
    energy = batteries.start(b);
    for t = 1:d.periods
        asked = X(:, batteries.at(b, t));
        wanted = energy - min(asked, 0) * stored - max(asked, 0) * spent;
        reached = min(max(wanted, batteries.floor(b, t)), batteries.ceiling(b, t));
        gain = reached - energy;
        X(:, batteries.at(b, t)) = -max(gain, 0) / stored - min(gain, 0) / spent;
        energy = reached;
        if d.ends_chain(t)
            energy = batteries.start(b);
        end
    end
end
end

function numbers = distinct_numbers(choice, numbers)
% A bus number is rounded. If an earlier unit has that bus, the nearest free number is taken.
count = numel(choice.candidates);
chosen = floor(min(max(numbers - (choice.first_number - 0.5), 0), count - 1));
for unit = 2:size(chosen, 2)
    wanted = chosen(:, unit);
    for step = [reshape([-(unit:-1:1); unit:-1:1], 1, []), 0]  % The last free one counts.
        place = wanted + step;
        free = place >= 0 & place < count & ~any(chosen(:, 1:unit - 1) == place, 2);
        chosen(free, unit) = place(free);
    end
end
numbers = choice.first_number + chosen;
end

function [power, units] = powers(d, X)
% For repaired candidates: kW + j kvar as units by periods by candidates, where the devices come
% first. The fields of units have a row for each new unit, and a column for each candidate.
count = size(X, 1);
shape = [numel(d.devices), d.periods, count];
power = repmat(d.fixed_kw(:), 1, count);
share = zeros(size(power));
power(d.kw_at, :) = X(:, 1:numel(d.kw_at))';
power = reshape(power, shape);
if ~isempty(d.share_at)
    share(d.share_at, :) = X(:, numel(d.kw_at) + (1:numel(d.share_at)))';
    % Without a power factor limit, 0 kW gives Inf * 0. That is NaN, which min passes over.
    possible = min(sqrt(max(d.kva .^ 2 - power .^ 2, 0)), d.kvar_per_kw .* abs(power));
    power = power + 1i * reshape(share, shape) .* possible;
end
units = struct('bus', zeros(0, count), 'size', zeros(0, count), 'rating', zeros(0, count));
for k = 1:numel(d.choices)
    choice = d.choices{k};
    n = numel(choice.bus_at);
    buses = choice.candidates(X(:, choice.bus_at)' - choice.first_number + 1);
    sizes = X(:, choice.size_at)';
    rating = choice.size_unit * sizes;
    if ~isempty(choice.kvar_at)
        rating = rating + 1i * X(:, choice.kvar_at)';
    end
    output = choice.power_per_size * choice.curve;
    if ~isempty(choice.share_at)
        output = reshape(X(:, choice.share_at(:))', n, d.periods, count);
    end
    power = cat(1, power, reshape(rating, n, 1, count) .* output);
    units.bus = [units.bus; reshape(buses, n, count)];
    units.size = [units.size; priced(choice, buses, sizes, rating ~= 0)];
    units.rating = [units.rating; rating];
end
end

function answer = decode(d, x)
x = repair(d, reshape(x, 1, []));
[power, units] = powers(d, x);
devices = numel(d.devices);
built = find(units.rating ~= 0);
answer.kw = real(power(1:devices, :));
answer.kvar = imag(power(1:devices, :));
answer.plan.kind = d.unit_kinds(built);
answer.plan.bus = d.buses(units.bus(built));
answer.plan.kw = real(units.rating(built));
answer.plan.kvar = imag(units.rating(built));
answer.plan.dispatch_kw = real(power(devices + built, :));
answer.plan.dispatch_kvar = imag(power(devices + built, :));
answer.open_lines = d.lines(sort([open_lines(d, x(d.loop_at)), d.always_open]));
end
