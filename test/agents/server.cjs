// A server for another process to kill. It notes each request's id in a file before it answers.
const { appendFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { WebSocketServer } = require('ws');

const [port, ledger] = process.argv.slice(2);
const note = ({ url }) => appendFileSync(ledger, `${url.split('/').at(-1)}\n`);

const server = createServer((request, response) => {
  note(request);
  request.resume().on('end', () => setTimeout(() => response.end(port), 2));
});
new WebSocketServer({ server }).on('connection', (socket, request) => {
  note(request);
  socket.on('error', () => {}).close(1000, port);
});
server.listen(Number(port), '127.0.0.1', () => console.log('listening'));
process.once('SIGTERM', () => server.close());
