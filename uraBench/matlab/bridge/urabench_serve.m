function urabench_serve()
% Serve uraBench's requests until it goes away. All state is local, out of reach of `clear all`.
  mlock();
  home = prepare();
  first_path = path();
  known_path = first_path;
  builds = struct();
  active = '';
  reply = {'ready', home};
  while true
    request = urabench_exchange(reply);
    if isempty(request)
      return
    end
    try
      switch request{1}
        case 'switch'
          [builds, active] = switch_build(builds, active, first_path, request{2:end});
          known_path = path();
          results = {};
        case 'build'
          [builds.(active).scheme, results] = build_scheme(request{2:end});
        case 'rehearse'
          results = run_step(struct('decode', @rehearsal), 'decode', request{2:end});
        otherwise
          results = run_step(builds.(active).scheme, request{:});
      end
      reply = [{'done', ''}, results];
    catch problem
      reply = {'error', '', problem.identifier, problem.message};
      for k = 1:numel(problem.stack)
        reply = [reply, {problem.stack(k).file, problem.stack(k).line}]; %#ok<AGROW>
      end
    end
    if ~strcmp(path(), known_path)
      known_path = path();
      reply{2} = strjoin(setdiff(strsplit(known_path, pathsep), strsplit(first_path, pathsep)), pathsep);
    end
  end
end

function home = prepare()
  folder = getenv('URABENCH_ENGINE');
  warning('off', 'backtrace');
  if is_octave()
    home = OCTAVE_HOME();
    crash_dumps_octave_core(false);
    page_screen_output(false);
    warning('off', 'Octave:shadowed-function');
    addpath(fullfile(folder, 'overrides'), fullfile(folder, 'octave'));
  else
    home = matlabroot();
    warning('off', 'MATLAB:dispatcher:nameConflict');
    addpath(fullfile(folder, 'overrides'));
  end
end

function listed = rehearsal(reception)
  reception.record('rehearsal', 1);
  listed = reception.samples;
end
