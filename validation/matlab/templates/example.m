% Five runs of differential evolution on the problem in pvgap_problem.m.
% Put your own algorithm between the two marks, and keep the rest.

problem = pvgap_problem();
runs = 5;
population = 30;
iterations = 200;

n = numel(problem.lower);
runs_in_rows = zeros(runs, n);
evaluations = zeros(runs, 1);
for k = 1:runs
    rng(k);
    % ---- your algorithm: find best, and count the evaluations ----
    X = problem.lower + rand(population, n) .* (problem.upper - problem.lower);
    f = problem.fitness(X);
    for iteration = 1:iterations
        mutant = X(randperm(population), :) ...
            + 0.5 * (X(randperm(population), :) - X(randperm(population), :));
        crossed = rand(population, n) < 0.9;
        trial = X;
        trial(crossed) = mutant(crossed);
        trial = min(max(trial, problem.lower), problem.upper);
        f_trial = problem.fitness(trial);
        better = f_trial <= f;
        X(better, :) = trial(better, :);
        f(better) = f_trial(better);
    end
    [~, leader] = min(f);
    best = X(leader, :);
    evaluations(k) = population * (iterations + 1);
    % ---- end of your algorithm ----
    runs_in_rows(k, :) = problem.repair(best);
    [~, value, violation] = problem.fitness(best);
    fprintf('Run %d: %.8g %s, ', k, value, problem.unit);
    if violation > 1e-6
        fprintf('violates limits by %.3g per unit\n', violation);
    else
        fprintf('gap %.5f %s\n', problem.gap(value), problem.gap_unit);
    end
end

standing = {'the best known answer, not certified', 'the certified global optimum'};
fprintf('%s: the gaps are to %.8g %s, %s.\n', ...
    problem.name, problem.optimum, problem.unit, standing{1 + problem.certified});
save('runs.mat', 'runs_in_rows', 'evaluations', '-v7');
fprintf('Saved runs.mat, which "pvgap check" and "pvgap study" read.\n');
