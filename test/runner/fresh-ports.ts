// The kernel may hand out a port that was freed a moment ago. Tests go on calling the servers that they
// have stopped, and those calls would then reach another test's server, even in another process.
import { appendFileSync, statSync } from 'node:fs';
import { Server } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import path from 'node:path';

/** Above the ports that Linux hands out. */
const PORTS = { first: 61_000, count: 4500 };
/** Its length is a counter that all of this user's test processes share. */
const COUNTER = path.join(tmpdir(), `nestjs-ribbon-ports-${userInfo().uid}`);

function nextPort() {
  appendFileSync(COUNTER, '.');
  return PORTS.first + (statSync(COUNTER).size % PORTS.count);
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
