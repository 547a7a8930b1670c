function statement = urabench_statement(name, given)
% A call of a built-in function with texts as its arguments, for evalin.
  if ~iscellstr(given)
    error('urabench:arguments', 'the arguments of %s should be text', name);
  end
  statement = ['builtin(''', name, ''''];
  for k = 1:numel(given)
    statement = [statement, ', ''', strrep(given{k}, '''', ''''''), '''']; %#ok<AGROW>
  end
  statement = [statement, ');'];
end
