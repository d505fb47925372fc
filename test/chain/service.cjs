// One service of the chain, in a process of its own. A request carries its job's number in its
// payload. Each service tells that to the witness, which thus knows whose headers it should see.
require('../propagate/stack-nest.cjs').requireStacksNest();
require('reflect-metadata');
const http = require('node:http');
const { text } = require('node:stream/consumers');
const { HttpModule } = require('@nestjs/axios');
const common = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { GrpcMethod, MessagePattern, RpcException, Transport } = require('@nestjs/microservices');
const { LOAD_BALANCED_HTTP, LoadBalancerClient, LoadBalancerModule } = require('nestjs-ribbon');
const { LoadBalancedClientsModule } = require('nestjs-ribbon/microservices');
const { firstValueFrom } = require('rxjs');

const { hop, name, port, options } = JSON.parse(process.argv[2]);
const PROTO = { package: 'shop', protoPath: 'test/microservices/shop.proto' };
const UNAVAILABLE = 14;

let app, client, axios;

const byAxios = async (url, config) => (await axios.get(url, config)).data;
const byFetch = async (url) => (await client.fetch(url)).text();
const byAgent = (url) =>
  new Promise((resolve, reject) =>
    http.get(url, { agent: client.httpAgent }, (it) => resolve(text(it))).on('error', reject),
  );

/** Over TCP, an `RpcException` is not retried unless the caller says what it means. */
const classify = (error) => (error?.code === UNAVAILABLE ? 503 : undefined);

/** Each hop serves one protocol, reports by another kind of client, and calls the next. */
const HOPS = {
  edge: {
    propagate: { lane: ({ headers }) => headers['x-staff'] },
    report: byAxios,
    next: (job) => byAxios(`http://orders/jobs?id=${job}`),
    listen: () => listenToHttp(),
  },
  orders: {
    clients: [{ name: 'stock', service: 'stock', transport: Transport.GRPC, options: PROTO }],
    report: byFetch,
    next: (id) => firstValueFrom(app.get('stock').getService('Users').find({ id })),
    listen: () => listenToHttp(new (require('@nestjs/platform-fastify').FastifyAdapter)()),
  },
  stock: {
    clients: [{ name: 'prices', service: 'prices', transport: Transport.TCP, safe: true }],
    report: byAgent,
    next: (id) =>
      client.withOptions({ classify }, () => firstValueFrom(app.get('prices').send('job', { id }))),
    listen: listenAsHybrid,
  },
  prices: {
    propagate: { deadline: 'all' },
    report: byAxios,
    next: () => ({ text: 'done' }),
    listen: listenToTcp,
  },
};
const own = HOPS[hop];

/** Times out until overload protection sets in, and then makes more calls than that lets through. */
async function makeHeldCalls(job) {
  const url = `http://gated/?job=${job}&server=${name}&hop=`;
  const isLimited = () =>
    client.snapshot().services.some((it) => it.name === 'gated' && it.overload);
  for (let tries = 0; tries < 100 && !isLimited(); tries++)
    await byAxios(`${url}silent`, { timeout: 100 }).catch(() => {});
  await Promise.all([1, 2, 3].map(() => byAxios(`${url}held`)));
}

async function serve(job, unavailable) {
  const order = await own.report(`http://witness/?job=${job}&server=${name}&hop=${hop}`);
  if (order === 'fail') throw unavailable();
  if (order === 'hold') await makeHeldCalls(job);
  return own.next(job);
}

class Jobs {
  http({ id }) {
    return serve(id, () => new common.ServiceUnavailableException());
  }
  rpc({ id }) {
    return serve(id, () => new RpcException({ code: UNAVAILABLE, message: 'on purpose' }));
  }
  snapshot() {
    return client.snapshot();
  }
}
const decorate = (key, decorator) =>
  decorator(Jobs.prototype, key, Object.getOwnPropertyDescriptor(Jobs.prototype, key));
common.Controller()(Jobs);
common.Query()(Jobs.prototype, 'http', 0);
decorate('http', common.Get('jobs'));
decorate('snapshot', common.Get('snapshot'));
decorate('rpc', hop === 'stock' ? GrpcMethod('Users', 'Find') : MessagePattern('job'));

/** For the message of a test that fails. */
function onCall({ service, failed, status, code, retryRefused, attempts }) {
  const outcomes = attempts.map(({ outcome }) => outcome).join();
  if (failed && service !== 'gated')
    console.log(name, service, status, code, outcomes, retryRefused);
}

class AppModule {}
const propagate = { headers: ['x-request-id'], lane: true, deadline: true, ...own.propagate };
common.Module({
  imports: [
    HttpModule,
    LoadBalancerModule.forRoot({ ...options, propagate, onCall }),
    LoadBalancedClientsModule.register(own.clients ?? []),
  ],
  controllers: [Jobs],
})(AppModule);

async function listenToHttp(...adapter) {
  app = await NestFactory.create(AppModule, ...adapter, { logger: false });
  await app.listen(port, '127.0.0.1');
}

async function listenAsHybrid() {
  app = await NestFactory.create(AppModule, { logger: false });
  const grpc = { url: `127.0.0.1:${port}`, ...PROTO };
  app.connectMicroservice({ transport: Transport.GRPC, options: grpc });
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
}

async function listenToTcp() {
  const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port } };
  app = await NestFactory.createMicroservice(AppModule, { ...tcp, logger: false });
  await app.listen();
}

void own.listen().then(async () => {
  client = app.get(LoadBalancerClient);
  axios = app.get(LOAD_BALANCED_HTTP, { strict: false }).axiosRef;
  const { version } = require(`${require.resolve('@nestjs/core')}/../package.json`);
  console.log(`ready ${JSON.stringify({ version, url: await app.getUrl?.() })}`);
});
