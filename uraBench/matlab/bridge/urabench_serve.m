function urabench_serve()
% Serve one build until uraBench goes away. All state is local, out of reach of `clear all`.
  mlock();
  reply = prepare();
  while true
    request = urabench_exchange(reply);
    if isempty(request)
      return
    end
    try
      switch request{1}
        case 'build'
          enter(request{6:7});
          [scheme, results] = build_scheme(request{2:5});
        case 'warm up'
          results = run_step(struct('decode', @echo_samples), 'decode', request{2:end});
        otherwise
          results = run_step(scheme, request{:});
      end
      reply = [{'done'}, results];
    catch problem
      reply = {'error', problem.identifier, problem.message};
      for k = 1:numel(problem.stack)
        reply = [reply, {problem.stack(k).file, problem.stack(k).line}]; %#ok<AGROW>
      end
    end
  end
end

function reply = prepare()
  folder = getenv('URABENCH_ENGINE');
  warning('off', 'backtrace');
  if is_octave()
    reply = {'ready', OCTAVE_HOME(), getpid()};
    crash_dumps_octave_core(false);
    page_screen_output(false);
    warning('off', 'Octave:shadowed-function');
    addpath(fullfile(folder, 'overrides'), fullfile(folder, 'octave'));
  else
    reply = {'ready', matlabroot(), feature('getpid')};
    warning('off', 'MATLAB:dispatcher:nameConflict');
    addpath(fullfile(folder, 'overrides'));
  end
end

function enter(folders, names)
% Start in the first of the folders. Reading the scheme's functions now keeps that off the clock.
  folders = regexp(folders, pathsep, 'split');
  urabench_addpath(folders{:});
  builtin('cd', folders{1});
  for name = regexp(names, ' ', 'split')
    try
      nargin(name{1});
    catch
      % A script, a private function, or a mistake that shows when it is called.
    end
  end
end

function listed = echo_samples(reception)
  reception.record('warm-up', 1);
  listed = reception.samples;
end
