// Runs a program that listens on every interface in a network namespace that has only loopback,
// and offers some of its ports on the real loopback. Unix sockets carry the bytes across.
// Usage: node isolated.mjs outside PORT,PORT COMMAND ARGUMENT...   (in a folder for those sockets)
import { execFileSync, spawn } from 'node:child_process';
import { rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';

const [side, portList, ...command] = process.argv.slice(2);
const ports = portList.split(',').map(Number);
const tcp = (port) => ({ host: '127.0.0.1', port, noDelay: true });
const unix = (port) => ({ path: `${port}.sock` });

function relay(from, to) {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ ...to, allowHalfOpen: true });
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).pipe(near);
  });
  server.listen(from);
}

function run(program, args) {
  spawn(program, args, { stdio: 'inherit' }).on('exit', (code) => process.exit(code ?? 1));
}

if (side === 'outside') {
  for (const port of ports) relay(tcp(port), unix(port));
  const asRoot = process.getuid() === 0 ? [] : ['--map-root-user'];
  const inside = [process.execPath, process.argv[1], 'inside', portList, ...command];
  run('unshare', [...asRoot, '--net', '--uts', ...inside]);
} else {
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  execFileSync('ip', ['link', 'set', 'lo', 'up'], { env });
  // The machine's own name would not resolve in here.
  execFileSync('hostname', ['localhost'], { env });
  for (const port of ports) {
    rmSync(unix(port).path, { force: true });
    relay(unix(port), tcp(port));
  }
  run(command[0], command.slice(1));
}
