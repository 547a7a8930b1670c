function urabench_rmpath(varargin)
% What rmpath does when it is not hidden. In MATLAB it is no built-in function.
  unwanted = regexp(strjoin(varargin, pathsep), pathsep, 'split');
  if is_octave()
    builtin('rmpath', varargin{:});
  else
    folders = regexp(path(), pathsep, 'split');
    path(strjoin(folders(~ismember(folders, unwanted)), pathsep));
  end
end
