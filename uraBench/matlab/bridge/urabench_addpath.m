function varargout = urabench_addpath(varargin)
% What addpath does when it is not hidden.
  if nargout > 0
    varargout{1} = path();
  end
  if is_octave()
    builtin('addpath', varargin{:});
    return
  end
  is_folder = cellfun('isclass', varargin, 'char') & ~strncmp(varargin, '-', 1);
  folders = strjoin(varargin(is_folder), pathsep);
  if any(strcmp(varargin, '-end')) || isequal(varargin{end}, 1)
    path(path(), folders);
  else
    path(folders, path());
  end
end
