function problem = pvgap_problem()
%PVGAP_PROBLEM  One optimisation problem: its box, its fitness and its optimum.
%   problem = pvgap_problem() returns a struct with these fields:
%
%     lower, upper  The corners of the box, as row vectors.
%     fitness       [f, value, violation] = problem.fitness(X) takes one candidate in each row
%                   and returns columns. Minimise f = value + penalty * violation.
%     optimum       The best value. It is proved to be the global optimum if certified is true.
%     lower_bound   No feasible candidate has a lower value.
%     solution      A candidate that reaches the optimum.
%     gap           problem.gap(value) is the distance from the optimum, in gap_unit.
%     repair        problem.repair(X) gives the candidates as the fitness uses them. Save these.
%     decode        problem.decode(x) gives kw and kvar (devices by periods), the plan of new
%                   units, and the open lines.
%     name, objective, unit, devices, buses, penalty   Labels, and the weight on violations.
%
%   Written by pvgap export, which replaces this file each time. It needs no toolbox.

d = prepared(case_data());
for field = {'name', 'objective', 'unit', 'devices', 'buses', 'penalty', 'lower', 'upper', ...
             'optimum', 'certified', 'lower_bound', 'solution', 'gap_unit'}
    problem.(field{1}) = d.(field{1});
end
problem.fitness = @(X) fitness(d, X);
problem.repair = @(X) repair(d, X);
problem.decode = @(x) decode(d, x);
problem.gap = @(value) (value - d.optimum) * d.gap_per_unit;
end

function d = prepared(d)
% Factors a network that never changes, and solves the periods without a decision once.
buses = numel(d.buses);
own_loads = sparse(d.load_bus, d.load_profile, d.load_power, buses, size(d.profiles, 1));
d.load = d.bus_load * d.profiles(1, :) + full(own_loads * d.profiles);
d.at_bus = sparse(d.device_bus, (1:numel(d.devices))', 1, buses, numel(d.devices));
if isempty(d.loop_at)
    n = numel(d.sources);
    d.network = factored(d, d.network, sparse(d.rows, d.columns, d.values, n, n), d.sources);
end
d.idle_value = 0;
d.idle_violation = 0;
resting = setdiff(1:d.periods, d.active);
d.resting = resting;
if ~isempty(resting)
    power = [d.fixed_kw(:, resting); zeros(d.new_units, numel(resting))];
    anywhere = ones(d.new_units, numel(resting));
    [value, violation, d.idle_read] = snapshots(d, d.network, resting, power, anywhere);
    d.idle_value = sum(value);
    d.idle_violation = sum(violation);
end
end

function [f, value, violation] = fitness(d, X)
[X, outside] = repair(d, X);
value = repmat(d.idle_value, size(X, 1), 1);
violation = outside / d.base_kw + d.idle_violation;
periods = numel(d.active);
batch = ceil(2e5 / (numel(d.buses) * periods));
[networks, network_of] = networks_for(d, X);
for k = 1:numel(networks)
    sharing = find(network_of == k);
    for first = 1:batch:numel(sharing)
        some = sharing(first:min(first + batch - 1, numel(sharing)));
        [power, units] = powers(d, X(some, :));
        % A snapshot is one period of one candidate.
        period = repmat(d.active, 1, numel(some));
        candidate = kron(1:numel(some), ones(1, periods));
        power = reshape(power(:, d.active, :), size(power, 1), numel(period));
        [each_value, each_violation, read] = ...
            snapshots(d, networks{k}, period, power, units.bus(:, candidate));
        value(some) = value(some) + sum(reshape(each_value, periods, []), 1)' ...
            + units.size' * d.size_weights;
        violation(some) = violation(some) + sum(reshape(each_violation, periods, []), 1)';
        if ~isempty(d.terms) || ~isempty(d.excesses)
            [own_value, own_violation] = formulas(d, read, units.size);
            value(some) = value(some) + own_value;
            violation(some) = violation(some) + own_violation;
        end
    end
end
f = value + d.penalty * violation;
end

function [value, violation, read] = snapshots(d, network, period, power, site_bus)
% The objective and the violations of each snapshot. The rows of power, in kW + j kvar, are the
% devices and then the new units.
devices = numel(d.devices);
drawn = d.load(:, period) - full(d.at_bus * power(1:devices, :)) / d.base_kw;
for unit = 1:d.new_units
    at = sub2ind(size(drawn), site_bus(unit, :), 1:numel(period));
    drawn(at) = drawn(at) - power(devices + unit, :) / d.base_kw;
end
flow = power_flow(d, network, drawn);
excess = beyond(flow.magnitude, d.v_min, d.v_max) + beyond(flow.load, 0, network.load_limit) ...
    + beyond(real(flow.supplied), d.grid_limits(:, 1), d.grid_limits(:, 2)) ...
    + beyond(imag(flow.supplied), d.grid_limits(:, 3), d.grid_limits(:, 4));
if ~isempty(d.capped_units)
    excess = excess + beyond(d.capped_units' * real(power) / d.base_kw, -Inf, d.most_generation);
end
outcome = [flow.losses; sum(real(flow.supplied), 1); excess; zeros(1, numel(period))];
for k = 1:numel(d.measures)
    outcome = [outcome; measure(d.measures{k}, d, network, flow)]; %#ok<AGROW>
end
% Without a solution, a snapshot scores worse than any other, and never looks feasible.
outcome(:, ~flow.solved) = 0;
outcome(4, :) = ~flow.solved;
value = sum(d.weights(:, period) .* [real(power); outcome], 1);
violation = outcome(3, :) + outcome(4, :);
read = readings(d, network, period, flow, power, [real(power); outcome]);
end

function excess = beyond(values, least, most)
excess = sum(max(max(least - values, values - most), 0), 1);
end
