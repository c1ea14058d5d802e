// Stands in front of a registry: records each request, and answers from a script before it passes any on.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { parentPort, workerData } from 'node:worker_threads';

const { target, script } = workerData;
const requests = [];

const server = createServer(async (request, response) => {
  const { method, url, headers } = request;
  const body = await text(request);
  requests.push({ line: `${method} ${url}`, headers, body });
  const scripted = script.shift();
  if (scripted === 'silence') return;
  if (scripted === 'hang up') return request.socket.destroy();
  if (scripted) return response.writeHead(scripted.status).end(JSON.stringify(scripted.body));
  const passed = Object.entries(headers).filter(([name]) => /^(content-type|x-registry|x-amz-target)/.test(name));
  const answer = await fetch(target + url, { method, headers: passed, body: body || undefined });
  response.writeHead(answer.status).end(await answer.text());
});

await once(server.listen(0, '127.0.0.1'), 'listening');
parentPort.on('message', () => parentPort.postMessage(requests));
parentPort.postMessage(`http://127.0.0.1:${server.address().port}`);
