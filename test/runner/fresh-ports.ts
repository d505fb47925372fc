// The kernel may hand out a port that was freed a moment ago. Tests go on calling the servers that they
// have stopped, and those calls would then reach another test's server, even in another process.
import { closeSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { Server } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import path from 'node:path';

/** Above the ports that Linux hands out. */
const PORTS = { first: 61_000, count: 4500 };
/** All of this user's test processes share it. Each line stands for one port that was handed out. */
const COUNTER = path.join(tmpdir(), `nestjs-ribbon-ports-${userInfo().uid}`);

const LINE = `${process.pid}\n`.padStart(10);

/** Another process may append at the same moment, so only the place of our own line is ours alone. */
function nextPort() {
  const file = openSync(COUNTER, 'a+');
  const before = fstatSync(file).size;
  writeSync(file, LINE);
  const added = Buffer.alloc(fstatSync(file).size - before);
  readSync(file, added, { position: before });
  closeSync(file);
  return PORTS.first + (Math.floor((before + added.indexOf(LINE)) / LINE.length) % PORTS.count);
}

/** From now on, a server that asks for any port on loopback gets the one that has rested longest. */
export function useFreshPorts() {
  const prototype = Server.prototype as any;
  const { listen } = prototype;
  prototype.listen = function (port, host, onListening) {
    if (port !== 0 || host !== '127.0.0.1') return listen.apply(this, arguments);
    const { emit } = this;
    this.emit = (event, error, ...rest) => {
      if (event === 'error' && error.code === 'EADDRINUSE')
        return listen.call(this, nextPort(), host);
      if (event === 'listening') this.emit = emit;
      return emit.call(this, event, error, ...rest);
    };
    return listen.call(this, nextPort(), host, onListening);
  };
  return true;
}
