function taken = records(name, value)
% With arguments, note a figure of this frame. Without, hand over all names and values so far.
  persistent noted
  mlock();
  if nargin == 0
    taken = [cell(1, 0), noted];
    noted = cell(1, 0);
    return
  end
  is_number = nargin == 2 && (isnumeric(value) || islogical(value)) && isscalar(value);
  if ~(is_number && isreal(value) && isfinite(value) && (ischar(name) || isa(name, 'string')))
    error('urabench:contract', 'record takes a name and one finite, real number');
  end
  noted(end + (1:2)) = {char(name), full(double(value))};
end
