function [builds, active] = switch_build(builds, active, first_path, number, folders, names, ...
                                        left_names, must_forget, dropped)
% Put aside the folder, path and variables of the active build, and bring back those of another.
% With `folders`, that one starts afresh. `names` are the functions that it may call, and
% `left_names` those of the build that is left.
  if ~isempty(active)
    builds.(active).place = current_place(first_path);
    builds.(active).globals = take_globals();
    builds.(active).base = take_base();
    if ~isfield(builds.(active), 'handles')
      % Octave's anonymous functions lose their file's local functions once nothing holds those.
      builds.(active).handles = cellfun(@handle_of, regexp(left_names, ' ', 'split'), 'UniformOutput', false);
    end
  end
  for k = 1:numel(dropped)
    if isfield(builds, key_of(dropped(k)))
      builds = rmfield(builds, key_of(dropped(k)));
    end
  end
  active = key_of(number);
  is_new = ~isempty(folders);
  if is_new
    front = regexp(folders, pathsep, 'split');
    place = struct('folder', front{1}, 'front', {front}, 'back', {cell(1, 0)});
    builds.(active) = struct('place', place, 'globals', struct(), 'base', struct());
  end
  build = builds.(active);
  has_moved = move_to(build.place, current_place(first_path));
  if must_forget
    clear('functions');
  end
  if is_new || has_moved || must_forget
    find_again(regexp(names, ' ', 'split'));
  end
  for name = fieldnames(build.globals).'
    set_global(name{1}, build.globals.(name{1}));
  end
  for name = fieldnames(build.base).'
    assignin('base', name{1}, build.base.(name{1}));
  end
end

function key = key_of(number)
  key = sprintf('build%d', number);
end

function place = current_place(first_path)
  folders = regexp(path(), pathsep, 'split');
  folders = folders(~strcmp(folders, '.'));
  is_first = ismember(folders, regexp(first_path, pathsep, 'split'));
  is_front = cumsum(is_first) == 0;
  place = struct('folder', pwd(), 'front', {folders(is_front)}, 'back', {folders(~is_first & ~is_front)});
end

function has_moved = move_to(wanted, current)
  text_of = @(place) sprintf('%s\n', place.folder, place.front{:}, '-', place.back{:});
  has_moved = ~strcmp(text_of(wanted), text_of(current));
  if ~has_moved
    return
  end
  builtin('cd', getenv('URABENCH_ENGINE')); % Octave keeps the current folder on the path.
  added = [current.front, current.back];
  if ~isempty(added) && is_octave()
    builtin('rmpath', added{:});
  elseif ~isempty(added)
    rmpath(added{:});
  end
  if ~isempty(wanted.front)
    urabench_addpath(wanted.front{:});
  end
  if ~isempty(wanted.back)
    urabench_addpath(wanted.back{:}, '-end');
  end
  builtin('cd', wanted.folder);
end

function find_again(names)
% Another folder may have functions of the same names. Reading them now keeps it off the clock.
  rehash();
  for k = 1:numel(names)
    forget(names{k});
    try
      nargin(names{k});
    catch
      % A script, a private function, or a mistake that shows when it is called.
    end
  end
end

function handle = handle_of(name)
  try
    handle = evalin('base', ['@', name]);
  catch
    handle = [];
  end
end

function forget(varargin)
  if mislocked(varargin{1})
    munlock(varargin{1});
  end
  clear(varargin{1});
end

function values = take_globals()
  values = struct();
  names = who('global');
  for k = 1:numel(names)
    values.(names{k}) = get_global(names{k});
  end
  clear('global');
end

function urabench_value = get_global(urabench_name)
  eval(['global ', urabench_name]);
  urabench_value = eval(urabench_name);
end

function set_global(urabench_name, urabench_value) %#ok<INUSD>
  eval(['global ', urabench_name]);
  eval([urabench_name, ' = urabench_value;']);
end

function values = take_base()
  values = struct();
  names = evalin('base', 'who()');
  for k = 1:numel(names)
    values.(names{k}) = evalin('base', names{k});
  end
  evalin('base', 'clear');
end
