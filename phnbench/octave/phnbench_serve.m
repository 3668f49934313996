function phnbench_serve()
% Runs one receiver for phnbench until its input ends. Each byte there says that request.mat holds a batch.
% Answers start with a token from the environment, so whatever the receiver prints is passed over.
% The functions here have names that no receiver would have, since they would hide it.
home = fileparts(mfilename('fullpath'));
shared = [];
phnbench_say('ready');
while ~isempty(fread(stdin, 1))
    request = load(fullfile(home, 'request.mat'));
    try
        if ~isequaln(request.shared, shared)
            % What the receiver has kept was for another link, frame or SNR.
            clear('-functions');
            clear('-global');
            cd(getenv('PHNBENCH_FOLDER'));
            shared = request.shared;
        end
        reply = phnbench_batch(request, home);
    catch problem
        reply = struct('message', problem.message, 'files', {{problem.stack.file}}, 'lines', [problem.stack.line]);
    end
    save('-v6', fullfile(home, 'reply.mat'), '-struct', 'reply');
    phnbench_say('done');
end
end

function reply = phnbench_batch(request, home)
rx = request.shared;
if isfield(rx, 'decoder')
    rx.decoder = @(llrs) phnbench_decode(llrs, home);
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
    phnbench_say('frame');
end
is_sparse = cellfun(@issparse, outputs);
outputs(is_sparse) = cellfun(@full, outputs(is_sparse), 'UniformOutput', false);
reply = struct('outputs', {outputs});
end

function [extrinsic, passed] = phnbench_decode(llrs, home)
llrs = full(double(llrs));
save('-v6', fullfile(home, 'reply.mat'), 'llrs');
phnbench_say('decode');
fread(stdin, 1);
answer = load(fullfile(home, 'request.mat'));
extrinsic = double(answer.extrinsic);
passed = logical(answer.passed);
end

function phnbench_say(word)
fprintf('\n%s %s\n', getenv('PHNBENCH_TOKEN'), word);
fflush(stdout);
end
