classdef Fragilis
  % A client of a Fragilis server, for MATLAB (R2016b or later) and Octave (7 or later).
  % It calls curl, which Windows, macOS and Linux have. See docs/other-tools.md.

  properties
    Address
    Token
  end

  methods
    function client = Fragilis(address, token)
      % The token is FRAGILIS_TOKEN, unless it is given.
      if nargin < 2, token = getenv('FRAGILIS_TOKEN'); end
      client.Address = regexprep(char(address), '/$', '');
      client.Token = char(token);
    end

    function dataset = upload(client, source, varargin)
      % upload(file, 'option', value, ...), or upload(headers, matrix, ...) with a column for each
      % header. Inf is a collapse, and NaN a blank. One more option is 'idempotency_key'.
      if iscell(source)
        file = [tempname '.csv'];
        removal = onCleanup(@() delete(file));
        Fragilis.write(file, Fragilis.csv(source, varargin{1}));
        varargin(1) = [];
      else
        file = char(source);
      end
      [settings, ~, varargin] = Fragilis.safeguards(varargin, {'idempotency_key'});
      settings(end + 1, :) = {'form', ['file=@' Fragilis.quoted(file)]};
      for k = 1:2:numel(varargin)
        value = varargin{k + 1};
        if isnumeric(value), value = regexprep(sprintf('%.17g,', value), ',$', ''); end
        settings(end + 1, :) = {'form-string', [char(varargin{k}) '=' char(value)]};
      end
      dataset = jsondecode(client.send('/v1/datasets', settings));
      Fragilis.warn(dataset.warnings);
    end

    function job = run(client, spec, varargin)
      % Submits a struct, and waits until the job has ended. With 'idempotency_key', a script that
      % is run again gets the same job.
      settings = Fragilis.onlySafeguards(varargin, {'idempotency_key'});
      job = jsondecode(client.sendJson('/v1/jobs?wait=30', spec, settings));
      while any(strcmp(job.status, {'queued', 'running'}))
        job = jsondecode(client.send(['/v1/jobs/' job.id '?wait=30'], {}));
      end
      if ~strcmp(job.status, 'succeeded')
        error('Fragilis:job', 'The job %s. %s', job.status, char(job.error));
      end
    end

    function result = result(client, job)
      result = jsondecode(client.send(['/v1/jobs/' job.id '/result'], {}));
      Fragilis.warn(result.warnings);
    end

    function thing = read(client, collection, name)
      % Reads one of the 'components' or 'plants', with its `etag`.
      [body, etag] = client.send(Fragilis.pathOf(collection, name), {});
      thing = jsondecode(body);
      thing.etag = etag;
    end

    function thing = publish(client, collection, name, definition, varargin)
      % Saves a new version of one of the 'components' or 'plants'. The options are 'dry_run',
      % 'if_match' (an `etag` from read) and 'overwrite'.
      [settings, query] = Fragilis.onlySafeguards(varargin, {'dry_run', 'if_match', 'overwrite'});
      client.checkVersion(varargin);
      path = [Fragilis.pathOf(collection, name) query];
      [body, etag] = client.sendJson(path, definition, [settings; {'request', 'PUT'}]);
      thing = jsondecode(body);
      thing.etag = etag;
    end

    function affected = remove(client, collection, name, varargin)
      % Deletes one of the 'jobs', 'datasets', 'components' or 'plants'. With 'dry_run' it only
      % returns what would be affected. The other option is 'if_match'.
      [settings, query] = Fragilis.onlySafeguards(varargin, {'dry_run', 'if_match'});
      client.checkVersion(varargin);
      path = [Fragilis.pathOf(collection, name) query];
      body = client.send(path, [settings; {'request', 'DELETE'}]);
      affected = [];
      if ~isempty(body), affected = getfield(jsondecode(body), 'affected'); end
    end
  end

  methods (Static)
    function plot(result)
      % Each curve in its band.
      curves = result.curves;
      if isstruct(curves), curves = num2cell(curves); end
      x = result.levels(:);
      colours = lines(numel(curves));
      handles = [];
      hold on
      for k = 1:numel(curves)
        curve = curves{k};
        fill([x; flipud(x)], [curve.lower(:); flipud(curve.upper(:))], colours(k, :), ...
             'FaceAlpha', 0.2, 'EdgeColor', 'none');
        handles(k) = line(x, curve.probability(:), 'Color', colours(k, :), 'LineWidth', 1.5);
      end
      hold off
      key = legend(handles, cellfun(@(curve) curve.name, curves, 'UniformOutput', false));
      set(key, 'Interpreter', 'none', 'Location', 'southeast');
      label = result.im.name;
      if ~isempty(result.im.unit), label = [label ' (' result.im.unit ')']; end
      xlabel(label, 'Interpreter', 'none');
      ylabel('Probability of failure');
      ylim([0 1]);
    end
  end

  methods (Access = private)
    function checkVersion(client, options)
      % A server before 1.2 would ignore a dry run or a condition, and make the change.
      if isempty(options), return; end
      health = jsondecode(client.send('/healthz', {}));
      if any(strncmp(health.version, {'1.0.', '1.1.'}, 4))
        error('Fragilis:version', 'The server is of version %s, which would ignore these options. Nothing was sent.', health.version);
      end
    end

    function [body, etag] = sendJson(client, path, value, settings)
      file = tempname;
      removal = onCleanup(@() delete(file));
      Fragilis.write(file, jsonencode(value));
      json = {'header', 'Content-Type: application/json'; 'data-binary', ['@' file]};
      [body, etag] = client.send(path, [settings; json]);
    end

    function [body, etag] = send(client, path, settings)
      % All goes through a file of curl's settings, so that no shell reads a name or the token.
      folder = tempname;
      mkdir(folder);
      config = fullfile(folder, 'settings');
      reply = fullfile(folder, 'reply');
      headers = fullfile(folder, 'headers');
      removal = onCleanup(@() Fragilis.removeFolder(folder, config, reply, headers));
      settings = [settings; {'url', [client.Address path]; 'write-out', '%{http_code}'}];
      settings = [settings; {'output', reply; 'dump-header', headers}];
      if ~isempty(client.Token)
        settings(end + 1, :) = {'header', ['Authorization: Bearer ' client.Token]};
      end
      pairs = [settings(:, 1), cellfun(@Fragilis.quoted, settings(:, 2), 'UniformOutput', false)]';
      Fragilis.write(reply, '');
      Fragilis.write(headers, '');
      Fragilis.write(config, sprintf('%s = %s\n', pairs{:}));
      [failed, status] = system(['curl --silent --show-error --config "' config '" 2>&1']);
      if failed, error('Fragilis:connection', '%s', status); end
      file = fopen(reply);
      bytes = fread(file, Inf, '*uint8')';
      fclose(file);
      body = '';
      if ~isempty(bytes), body = native2unicode(bytes, 'UTF-8'); end
      etag = char(regexpi(fileread(headers), '\netag: *([^\r\n]*)', 'tokens', 'once'));
      if str2double(status) >= 300
        if strncmp(body, '{', 1), body = getfield(jsondecode(body), 'detail'); end
        error('Fragilis:refused', '%s (%s)', body, status);
      end
    end
  end

  methods (Static, Hidden)
    function [settings, query, others] = safeguards(options, allowed)
      % Turns the allowed options into curl's settings and a query, and returns the other options.
      settings = cell(0, 2);
      query = '';
      others = {};
      for k = 1:2:numel(options)
        name = char(options{k});
        value = options{k + 1};
        if ~any(strcmp(name, allowed))
          others = [others, options(k:k + 1)];
        elseif strcmp(name, 'dry_run')
          if value, query = '?dry_run=true'; end
        elseif strcmp(name, 'overwrite')
          if ~value, settings(end + 1, :) = {'header', 'If-None-Match: *'}; end
        elseif isempty(regexp(char(value), '^[ -~]+$', 'once'))
          error('Fragilis:option', 'The option %s must be one line of ASCII text.', name);
        else
          settings(end + 1, :) = {'header', [strrep(name, '_', '-') ': ' char(value)]};
        end
      end
    end

    function [settings, query] = onlySafeguards(options, allowed)
      [settings, query, others] = Fragilis.safeguards(options, allowed);
      if ~isempty(others)
        error('Fragilis:option', 'There is no option %s. Use %s.', char(others{1}), strjoin(allowed, ', '));
      end
    end

    function path = pathOf(collection, name)
      path = ['/v1/' char(collection) '/' sprintf('%%%02X', unicode2native(char(name), 'UTF-8'))];
    end

    function text = quoted(text)
      text = ['"' strrep(strrep(strrep(text, '\', '\\'), '"', '\"'), char(10), '\n') '"'];
    end

    function text = csv(headers, values)
      if ~isnumeric(values) || size(values, 2) ~= numel(headers)
        error('Fragilis:table', 'Give a matrix with a column for each of the %d headers.', numel(headers));
      end
      names = strjoin(strcat('"', strrep(headers(:)', '"', '""'), '"'), ',');
      row = [strjoin(repmat({'%.17g'}, 1, numel(headers)), ',') '\n'];
      text = [names char(10) sprintf(row, values')];
    end

    function write(path, text)
      file = fopen(path, 'w');
      if ~isempty(text), fwrite(file, unicode2native(text, 'UTF-8')); end
      fclose(file);
    end

    function removeFolder(folder, varargin)
      cellfun(@delete, varargin);
      rmdir(folder);
    end

    function warn(notices)
      for k = 1:numel(notices)
        if strcmp(notices(k).severity, 'doubt')
          warning('Fragilis:doubt', '%s', notices(k).message);
        end
      end
    end
  end
end
