function [scheme, declared] = build_scheme(seed, name, link, options)
% Call the factory. `link` and `options` are expressions.
  factory = evalin('base', ['@', name]); % From here, our private functions would come first.
  given = {eval(link), eval(options)};
  if nargin(factory) == 1 && isempty(fieldnames(given{2}))
    given(2) = [];
  end
  seed_generators(seed);
  scheme = factory(given{:});
  if ~(isstruct(scheme) && isscalar(scheme) && any(isfield(scheme, {'encode', 'decode'})))
    error('urabench:contract', 'the factory should return a struct with encode and decode');
  end
  lines = @(name) strjoin(reshape(cellstr(field_of(scheme, name, {})), 1, []), char(10));
  declared = {flag(scheme, 'average_power'), flag(scheme, 'coordinated'), ...
              lines('sources'), lines('channel_state')};
  facts = field_of(scheme, 'facts', []);
  for k = 1:numel(facts)
    name = as_char(field_of(facts(k), 'name', []));
    value = as_char(field_of(facts(k), 'value', []));
    if ~(ischar(name) && (ischar(value) || (isnumeric(value) && isscalar(value) && isreal(value))))
      error('urabench:contract', 'each of the facts needs a name, and a number or text as its value');
    end
    declared = [declared, {name, value, flag(facts(k), 'limits_users')}]; %#ok<AGROW>
  end
end

function value = field_of(holder, name, value)
  if isfield(holder, name) && ~isempty(holder.(name))
    value = holder.(name);
  end
end

function value = as_char(value)
% In MATLAB, text in double quotes is a string.
  if isa(value, 'string')
    value = char(value);
  end
end

function value = flag(holder, name)
  value = field_of(holder, name, false);
  if ~(isequal(value, true) || isequal(value, false))
    error('urabench:contract', '%s should be true or false', name);
  end
  value = double(value);
end
