function phnbench_serve()
% Runs receivers for phnbench until its input ends. Each byte there says that request.mat holds a batch.
% Answers start with a token from the environment, so whatever a receiver prints is passed over.
home = pwd();
current = '';
say('ready');
while ~isempty(fread(stdin, 1))
    request = load(fullfile(home, 'request.mat'));
    try
        if ~strcmp(current, request.folder)
            current = request.folder;
            cd(fullfile(home, current));
            rehash();
        end
        reply = run_batch(request, home);
    catch problem
        reply = struct('message', problem.message, 'files', {{problem.stack.file}}, 'lines', [problem.stack.line]);
    end
    cd(fullfile(home, current));
    save('-v6', fullfile(home, 'reply.mat'), '-struct', 'reply');
    say('done');
end
end

function reply = run_batch(request, home)
rx = request.shared;
if isfield(rx, 'decoder')
    rx.decoder = @(llrs) decode(llrs, home);
end
receiver = str2func(request.name);
names = fieldnames(request.frames);
outputs = cell(request.outputs, request.count);
for frame = 1:request.count
    for index = 1:numel(names)
        rx.(names{index}) = double(request.frames.(names{index})(:, :, frame));
    end
    % What follows from the other fields is not sent.
    rx.subcarriers = rx.spectrum(rx.link.allocation, :);
    if isfield(rx, 'channel') && size(rx.channel, 2) == 1
        rx.channel = rx.channel(:, ones(1, size(rx.spectrum, 2)));
    end
    if isfield(rx, 'reference')
        rx.reference.spectrum = double(request.references(:, :, frame));
    end
    [outputs{:, frame}] = receiver(rx);
    say('frame');
end
reply = struct('outputs', {outputs});
end

function [extrinsic, passed] = decode(llrs, home)
llrs = double(llrs);
save('-v6', fullfile(home, 'reply.mat'), 'llrs');
say('decode');
fread(stdin, 1);
answer = load(fullfile(home, 'request.mat'));
extrinsic = double(answer.extrinsic);
passed = logical(answer.passed);
end

function say(word)
fprintf('\n%s %s\n', getenv('PHNBENCH_TOKEN'), word);
fflush(stdout);
end
