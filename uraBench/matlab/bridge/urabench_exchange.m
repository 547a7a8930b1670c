function request = urabench_exchange(reply)
% Send a cell of arrays and texts, and wait for the next; {} once uraBench is gone. See wire.py.
% Files are opened for each message, as a scheme may call fclose('all').
  folder = [getenv('URABENCH_ENGINE'), filesep];
  if is_octave()
    fflush(stdout);
  end
  write_items([folder, 'reply'], reply);
  if strcmp(getenv('URABENCH_WIRE'), 'pipes')
    bell = builtin('fopen', [folder, 'request.bell'], 'r');
    write_byte([folder, 'reply.bell'], 'w', 1);
    turn = fread(bell, 1, 'uint8');
    fclose(bell);
  else
    turn = read_byte([folder, 'request.bell']);
    write_byte([folder, 'reply.bell'], 'r+', turn);
    waited = 0;
    while isequal(read_byte([folder, 'request.bell']), turn)
      delay = min(0.0005 + waited / 20, 0.05);
      pause(delay);
      waited = waited + delay;
    end
    turn = read_byte([folder, 'request.bell']);
  end
  request = {};
  if ~isempty(turn)
    request = read_items([folder, 'request']);
  end
end

function write_items(name, items)
  file = builtin('fopen', name, 'r+');
  fwrite(file, numel(items), 'double');
  for k = 1:numel(items)
    item = items{k};
    if ischar(item)
      if ~is_octave()
        item = unicode2native(item, 'UTF-8');
      end
      fwrite(file, [2, 2, 1, numel(item), double(item(:).')], 'double');
    else
      fwrite(file, [~isreal(item), ndims(item), size(item)], 'double');
      fwrite(file, real(item), 'double');
      if ~isreal(item)
        fwrite(file, imag(item), 'double');
      end
    end
  end
  fclose(file);
end

function items = read_items(name)
  file = builtin('fopen', name, 'r');
  items = cell(1, fread(file, 1, 'double'));
  for k = 1:numel(items)
    head = fread(file, 2, 'double');
    shape = fread(file, head(2), 'double').';
    item = reshape(fread(file, prod(shape), 'double'), shape);
    if head(1) == 1
      item = complex(item, reshape(fread(file, prod(shape), 'double'), shape));
    elseif head(1) == 2 && is_octave()
      item = char(item);
    elseif head(1) == 2
      item = native2unicode(uint8(item), 'UTF-8');
    end
    items{k} = item;
  end
  fclose(file);
end

function write_byte(name, mode, value)
  file = builtin('fopen', name, mode);
  fwrite(file, value, 'uint8');
  fclose(file);
end

function value = read_byte(name)
  value = [];
  file = builtin('fopen', name, 'r');
  if file >= 0
    value = fread(file, 1, 'uint8');
    fclose(file);
  end
end
