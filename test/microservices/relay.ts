import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';

/** Stands before a server on loopback, counts its connections, and can do to them what a network does. */
export async function startRelay(target: number) {
  const pairs = new Map<net.Socket, net.Socket>();
  const options = { noDelay: true, allowHalfOpen: true };
  let isPaused = false;
  const server = net.createServer(options, (near) => {
    const far = net.connect({ ...options, port: target, host: '127.0.0.1' });
    relay.opened++;
    pairs.set(near, far);
    far.pipe(near);
    if (!isPaused) near.pipe(far);
    for (const socket of [near, far]) socket.on('error', () => near.destroy());
    near.on('close', () => {
      pairs.delete(near);
      if (near.readableEnded) far.destroySoon();
      else far.destroy();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as net.AddressInfo;
  const relay = {
    address: `127.0.0.1:${port}`,
    opened: 0,
    open: () => pairs.size,
    cut: () => pairs.forEach((_, near) => near.destroy()),
    reset: () => pairs.forEach((_, near) => near.resetAndDestroy()),
    /** The open connections lose all data from now on. New ones work. */
    silence: () =>
      pairs.forEach((far, near) => {
        near.unpipe(far).resume();
        far.unpipe(near).resume();
      }),
    /** Like a firewall that has forgotten the open connections, and resets each when it is next used. */
    forget: () => {
      relay.silence();
      pairs.forEach((_, near) => near.once('data', () => near.resetAndDestroy()));
    },
    /** The server reads nothing, though its kernel still accepts connections and some data. */
    pause: () => {
      isPaused = true;
      pairs.forEach((far, near) => near.unpipe(far));
    },
    resume: () => {
      if (isPaused) pairs.forEach((far, near) => near.pipe(far));
      isPaused = false;
    },
    stop: () => {
      server.close();
      relay.cut();
    },
    restart: () => once(server.listen(port, '127.0.0.1'), 'listening'),
  };
  onTestFinished(relay.stop);
  return relay;
}
