function seed_generators(words)
  if is_octave()
    % Each has a state of its own, and equal states would tie their draws together.
    rand('state', [words, 1]);
    randn('state', [words, 2]);
    rande('state', [words, 3]);
    randg('state', [words, 4]);
    randp('state', [words, 5]);
  else
    rng('default'); % Ends the legacy mode that rand('seed', ...) begins.
    rng(words(1), 'twister');
  end
end
