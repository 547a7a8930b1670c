function given = urabench_locate(caller, given)
% The arguments for a function such as load, with the files and folders that uraBench says to use.
  for k = 1:numel(given)
    if isa(given{k}, 'string')
      given{k} = char(given{k});
    end
  end
  names = find(cellfun('isclass', given, 'char') & ~cellfun('isempty', given));
  if any(strcmp(caller, {'load', 'save', 'addpath', 'cd', 'chdir'}))
    names = names(~strncmp(given(names), '-', 1));
  end
  switch caller
    case {'addpath', 'cd', 'chdir'}
      purpose = 'folder';
    case 'rmpath'
      purpose = 'unlist';
    case 'load'
      purpose = 'load';
      names = names(1:min(end, 1));
    case 'save'
      purpose = 'save';
      names = names(~strcmp(given(max(names - 1, 1)), '-struct'));
      names = names(1:min(end, 1));
    otherwise
      purpose = 'read';
      names = names(names == 1);
      if strcmp(caller, 'fopen') && numel(given) > 1 && any(ismember(lower(given{2}), 'wa+'))
        purpose = 'write';
      end
  end
  for k = names(:).'
    answer = urabench_exchange({'question', purpose, given{k}, pwd(), path()});
    given{k} = answer{1};
  end
end
