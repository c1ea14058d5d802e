import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { startPython, type Python } from './support.js';

// Python blocks this thread while it waits, so the server has its own.
const SERVER = `
  const { parentPort, workerData: { connections, pem } } = require('node:worker_threads');
  async function answer(request, response) {
    if (request.url === '/silent') return;
    response.end(request.method + ' ' + (await require('node:stream/consumers').text(request)));
  }
  const servers = [require('node:http').createServer(answer), require('node:https').createServer({ key: pem, cert: pem }, answer)];
  servers[0].on('connection', () => Atomics.add(connections, 0, 1));
  Promise.all(servers.map((server) => require('node:events').once(server.listen(0, '127.0.0.1'), 'listening')))
    .then(() => parentPort.postMessage(servers.map((server) => server.address().port)));`;

const folder = mkdtempSync(join(tmpdir(), 'sandbox-'));
const note = join(folder, 'note.txt');
const connections = new Int32Array(new SharedArrayBuffer(4));
let server: Worker;
let port: number;
let tlsPort: number;
let closed: Python;

beforeAll(async () => {
  vi.stubEnv('SANDBOX_TEST', 'from the host');
  writeFileSync(note, 'from the host');
  const selfSigned = `req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout ${folder}/key.pem`;
  const certificate = execFileSync('openssl', selfSigned.split(' '), { encoding: 'utf8', stdio: 'pipe' });
  const pem = certificate + readFileSync(join(folder, 'key.pem'), 'utf8');
  server = new Worker(SERVER, { eval: true, workerData: { connections, pem } });
  [[port, tlsPort]] = await once(server, 'message');
  closed = await startPython();
});

afterAll(async () => {
  vi.unstubAllEnvs();
  await server.terminate();
  rmSync(folder, { recursive: true });
});

describe('by default', () => {
  it('has an empty environment and an empty standard input', () => {
    expect(closed.run('import os, sys; len(os.environ) + len(sys.stdin.read())')).toBe(0);
  });

  it('neither reads nor writes the host’s files', () => {
    expect(() => closed.run(`open("${note}")`)).toThrow('FileNotFoundError');
    closed.run(`import os; os.makedirs("${folder}"); open("${folder}/inside", "w").close()`);
    expect(existsSync(join(folder, 'inside'))).toBe(false);
  });

  it('opens no socket', () => {
    expect(() => closed.run(`import urllib.request; urllib.request.urlopen("http://127.0.0.1:${port}")`)).toThrow(
      'needs pythonContext.allowHostSocketAccess',
    );
    expect(() => closed.run(`import _socket; _socket.socket().connect(("127.0.0.1", ${port}))`)).toThrow(
      'PermissionError',
    );
    expect(connections[0]).toBe(0);
  });

  it('starts no process', () => {
    const command = `touch ${folder}/ran`;
    expect(() => closed.run(`import os; os.system("${command}")`)).toThrow('needs pythonContext.allowNativeAccess');
    expect(closed.run(`import posix; posix.system("${command}")`)).toBe(-1);
    expect(() => closed.run(`import subprocess; subprocess.run("${command}", shell=True)`)).toThrow('OSError');
    expect(existsSync(join(folder, 'ran'))).toBe(false);
  });

  it.each(['import js', 'import pyodide_js', 'import ctypes', 'import pyodide.code; pyodide.code.run_js("1")'])(
    'refuses %s, and names the setting',
    (code) => expect(() => closed.run(code)).toThrow('needs pythonContext.allowNativeAccess'),
  );

  it('holds only empty objects where Pyodide keeps its JavaScript modules', () => {
    closed.run('from _pyodide._importhook import jsfinder');
    expect(closed.run('str({name: held.to_py() for name, held in jsfinder.jsproxies.items()})')).toBe(
      "{'js': {}, 'pyodide_js': {}}",
    );
  });

  it('can call a JavaScript function that it is given, but not look behind it or its result', () => {
    closed.pyodide.globals.set('given', () => [1, 2]);
    expect(closed.run('given().length')).toBe(2);
    for (const path of ['given.constructor', 'given.call', 'given().constructor', 'given().__proto__']) {
      expect(() => closed.run(path)).toThrow('AttributeError');
    }
  });

  it('leaves the process’s exit code alone', async () => {
    const doomed = await startPython();
    const report = vi.spyOn(console, 'error').mockImplementation(() => {});
    expect(() => doomed.run('import os; os._exit(3)')).toThrow('Python exited with status 3');
    report.mockRestore();
    expect(process.exitCode).toBeUndefined();
  });
});

describe('with pythonContext', () => {
  it('inherits the environment, and gains nothing else', async () => {
    const python = await startPython({ inheritEnvironmentVariables: true });
    expect(python.run('import os; os.environ["SANDBOX_TEST"]')).toBe('from the host');
    expect(() => python.run(`open("${note}")`)).toThrow('FileNotFoundError');
  });

  it('reads and writes the host’s files, from its working directory', async () => {
    const python = await startPython({ allowHostFileAccess: true });
    python.run(`import shutil; shutil.copy("${note}", "${folder}/copy.txt")`);
    expect(readFileSync(join(folder, 'copy.txt'), 'utf8')).toBe('from the host');
    expect(python.run('import json; json.load(open("package.json"))["name"]')).toBe('ksml-lambda');
    expect(python.run('import os; os.path.exists("/proc/self/environ")')).toBe(false);
  });

  it('makes TCP connections', async () => {
    const python = await startPython({ allowHostSocketAccess: true });
    python.run(`from urllib.request import urlopen; import socket; url = "http://127.0.0.1:${port}"`);
    expect(python.run('urlopen(url, b"x" * 300_000).read() == b"POST " + b"x" * 300_000')).toBe(true);
    expect(() => python.run('urlopen(url + "/silent", timeout=0.1)')).toThrow('timed out');
    expect(() => python.run('socket.socket().recv(1)')).toThrow('not connected');
    expect(() => python.run('socket.socket(type=socket.SOCK_DGRAM)')).toThrow('only TCP');
  });

  it('speaks TLS, and checks the certificate unless told not to', async () => {
    const python = await startPython({ allowHostSocketAccess: true });
    python.run(`from urllib.request import urlopen; import ssl; url = "https://127.0.0.1:${tlsPort}"`);
    expect(() => python.run('urlopen(url)')).toThrow('self-signed certificate');
    expect(python.run('urlopen(url, context=ssl._create_unverified_context()).read().decode()')).toBe('GET ');
  });

  it('reaches JavaScript, ctypes and the shell', async () => {
    const python = await startPython({ allowNativeAccess: true });
    expect(python.run('import js; js.process.env.SANDBOX_TEST')).toBe('from the host');
    expect(python.run('import ctypes; ctypes.CDLL(None).abs(-4)')).toBe(4);
    python.run(`import os; os.system("touch ${folder}/allowed")`);
    expect(existsSync(join(folder, 'allowed'))).toBe(true);
  });
});
