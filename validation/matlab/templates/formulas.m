function read = readings(d, network, period, flow, power, terms)
% What the case's own formulas read of some snapshots, in kW, kvar, A and pu. Each field has a
% column for each snapshot. The field inner has the built-in quantities that the formulas use.
read.inner = zeros(numel(d.inner_weights), size(power, 2));
for k = 1:numel(d.inner_weights)
    read.inner(k, :) = sum(d.inner_weights{k}(:, period) .* terms, 1);
end
for k = 1:numel(d.readings)
    rows = reading(d.readings{k}, d, network, flow, power);
    rows(:, ~flow.solved) = 0;
    read.(d.readings{k}) = rows;
end
end

function rows = reading(name, d, network, flow, power)
switch name
    case 'device'
        rows = real(power);
    case 'v'
        rows = flow.magnitude;
    case 'grid_kw'
        rows = d.base_kw * sum(real(flow.supplied), 1);
    case 'grid_kvar'
        rows = d.base_kw * sum(imag(flow.supplied), 1);
    otherwise
        % A line that is open has a row of zeros.
        rows = zeros(numel(d.network.position), size(power, 2));
        lost = d.base_kw * (network.impedance .* abs(flow.current) .^ 2 ...
            + conj(network.end_admittance) .* (abs(flow.from_end) .^ 2 + abs(flow.to_end) .^ 2));
        if strcmp(name, 'current')
            rows(network.position, :) = network.amperes .* flow.load;
        elseif strcmp(name, 'loss_kw')
            rows(network.position, :) = real(lost);
        else
            rows(network.position, :) = imag(lost);
        end
end
end

function [value, violation] = formulas(d, read, sizes)
% What the case's own formulas add, for the candidates whose active periods were read.
% In r, each reading is buses or branches, by periods, by candidates.
count = size(read.inner, 2) / numel(d.active);
for field = fieldnames(read)'
    rows = size(read.(field{1}), 1);
    whole = zeros(rows, d.periods, count);
    whole(:, d.active, :) = reshape(read.(field{1}), rows, numel(d.active), count);
    if ~isempty(d.resting)
        whole(:, d.resting, :) = repmat(d.idle_read.(field{1}), [1, 1, count]);
    end
    r.(field{1}) = whole;
end
r.inner = sum(r.inner, 2) + reshape(d.inner_size_weights' * sizes, [], 1, count);
r.hours = d.hours;
r.shares = d.shares;
value = zeros(count, 1);
violation = zeros(count, 1);
for k = 1:numel(d.terms)
    value = value + reshape(d.terms{k}(r, d.constants), [], 1);
end
for k = 1:numel(d.excesses)
    excess = d.excesses{k}(r, d.constants);
    excess(excess < 0) = 0;
    violation = violation + reshape(sum(sum(excess, 1), 2), [], 1);
end
% A formula without a value, as after a division by zero, scores worse than any other.
value(~isfinite(value)) = d.not_a_number;
violation(~isfinite(violation)) = d.not_a_number;
end

function y = largest(x, dimension)
% Unlike max, this does not pass over a NaN.
y = max(x, [], dimension);
y(any(isnan(x), dimension)) = NaN;
end

function y = real_power(x, exponent)
% A root of a negative number has no value here.
x(x < 0) = NaN;
y = x .^ exponent;
end
