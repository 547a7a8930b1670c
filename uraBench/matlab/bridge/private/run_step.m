function results = run_step(scheme, step, seed, given, noise_variance, active_users, tail, varargin)
% Encode messages or decode samples. The results are the output, and then the records.
  if ~(isfield(scheme, step) && isa(scheme.(step), 'function_handle'))
    error('urabench:contract', 'the factory should set scheme.%s to a function handle', step);
  end
  if strcmp(step, 'decode')
    given = struct('samples', given, 'noise_variance', noise_variance, ...
                   'active_users', active_users, 'record', @records, 'tail', tail);
    given.channel_state = struct();
    for k = 1:2:numel(varargin)
      given.channel_state.(varargin{k}) = varargin{k + 1};
    end
  end
  records();
  seed_generators(seed);
  handle = scheme.(step);
  output = handle(given);
  if ~(isnumeric(output) || islogical(output))
    error('urabench:contract', 'the %sr returned a %s; return a numeric matrix', step, class(output));
  end
  results = [{full(double(output))}, records()];
end
