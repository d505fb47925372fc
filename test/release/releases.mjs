import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

const NO_SYMBOL = 'The token is a class since 7365338, and was declared as a symbol all the same';
const LEFT_OUT =
  'Programs of 12bfc1e leave it out; programs/7365338.ts shows that it still reads as a number';
const RACED = 'A call that was only idempotent was raced, so an older write could land last';
const BUSY = 'The default rule gave a busy server its full turns, and calls queued there';
const STALL = 'A brief stall counted as overload, and the limit then lost calls for long after';
const FUTILE = 'Retries went on though none succeeded, and multiplied along a chain of services';
const QUIET_STREAM = "A quiet stream that reached its caller's own timeout took sound servers out";
const CLOSED_IN_USE = 'Calls to other names closed for good a balancer that the app had been given';
const ONLY_SERVER = 'A 503 from the only server was not retried, though the README said that it is';
const UNFILLED = 'A config that promised to have its defaults filled in lacked these';
const SHORTHAND =
  'Programs of 7365338 write it so; programs/12bfc1e.ts shows that its members can still be read';

/**
 * The commits that the working tree is held to, oldest first. A new release is one more entry.
 *
 * `exceptions` are those of its own tests that are left out: by file, then by a part of the test's
 * full name, with a one-line reason. The only valid reason is that the test expects a wrong result
 * which has been corrected. Any other failure is a break, and the code must change.
 *
 * `changedTypes` are all that the comparison of declarations may report. Each is a corrected wrong
 * result too, or a place where two releases ask for opposite types.
 */
export const RELEASES = [
  {
    commit: '12bfc1e', // 0.1.0
    changedTypes: {
      'LOAD_BALANCED_HTTP was unique symbol, and is Type<any> & { readonly description: string; }':
        NO_SYMBOL,
      'ClientConfig.retry.backoff.baseMs is now required': UNFILLED,
      'ClientConfig.retry.backoff.jitter is now required': UNFILLED,
      'ClientConfig.retry.backoff.maxMs is now required': UNFILLED,
      'ClientConfig.retry.budget.minPerSecond is now required': UNFILLED,
      'ClientConfig.retry.budget.ratio is now required': UNFILLED,
      'ClientOptions.registry may now be string': SHORTHAND,
      'LoadBalancerOptions.register may now be false': SHORTHAND,
      'LoadBalancerOptions.register may now be true': SHORTHAND,
      'LoadBalancerOptions.registry may now be string': SHORTHAND,
    },
    exceptions: {
      'test/balancing/histories.spec.ts': { 'over random histories': ONLY_SERVER },
      'test/nest/child-injectors.spec.ts': { 'keeps 1,000 unconfigured clients': CLOSED_IN_USE },
      'test/transports/failures.spec.ts': { 'stalls in a streamed body': QUIET_STREAM },
      'libs/core/src/calls/call.spec.ts': { 'allows 20% of the calls plus 10 a second': FUTILE },
      'libs/core/src/health/circuit-breaker.spec.ts': {
        'starts again from 10 s after a success':
          'A server that kept flapping was never out for longer than 10 s',
        'servers that all answer 5xx':
          'A fault of all servers put their whole load on half of them',
        'keeps to that half':
          'A server was taken out for 5xx with no sign that any peer did better',
      },
      'libs/discovery/src/consul/consul-registry.spec.ts': {
        'writes what a Spring consumer needs':
          "replace-existing-checks ended an operator's maintenance mode",
      },
      'test/transports/requests.spec.ts': {
        'a%40b:c@users':
          'undici decoded credentials in a URL even where the installed axios does not',
      },
      'test/nest/reconfigure.spec.ts': {
        'stops the parts that it replaces':
          'A change before the first call started the old parts only to stop them',
      },
      'test/registries/spring-cloud-apps.spec.ts': {
        'ride out an outage that loses every record':
          'After a registry lost its records, the first server to return got all calls',
      },
    },
  },
  {
    commit: '7365338', // also called 0.1.0
    changedTypes: {
      'LOAD_BALANCED_HTTP was unique symbol, and is Type<any> & { readonly description: string; }':
        NO_SYMBOL,
      'RequestTransformer.transformRequest() is given fewer arguments': LEFT_OUT,
      'ServiceSnapshot.counts.held was number, and is any': LEFT_OUT,
    },
    exceptions: {
      'test/nest/child-injectors.spec.ts': { 'keeps 1,000 unconfigured clients': CLOSED_IN_USE },
      'test/transports/failures.spec.ts': { 'stalls in a streamed body': QUIET_STREAM },
      'test/calls/fetch-standard.spec.ts': {
        '/307 with a stream': 'It threw on a redirect that 12bfc1e followed',
        '"transfer-encoding":"chunked"':
          'It threw on a header that 12bfc1e sent; strictFetch still does',
      },
      'test/calls/http2.spec.ts': {
        'checks the certificate against hostHeader':
          'A host header that differs from :authority is malformed',
      },
      'libs/discovery/src/kubernetes/kubernetes-registry.spec.ts': {
        'a watch > ':
          'It listed past the cache, watched for only 30 s, and took each lost watch for an outage',
      },
      'test/nest/context.spec.ts': { 'a copy of a stuck call': RACED },
      'libs/core/src/calls/call.spec.ts': {
        'allows 20% of the calls plus 10 a second': FUTILE,
      },
      'test/observe/snapshot-and-log.spec.ts': { 'has the retry budget as it is spent': FUTILE },
      'libs/core/src/rules/zone-avoidance-rule.spec.ts': {
        'avoids only the busiest zone': BUSY,
        'never avoids a server without a zone': BUSY,
      },
      'test/balancing/histories.spec.ts': {
        'over random histories':
          'A server that was still silent counted as healthy again, and lost further calls',
      },
      'test/balancing/no-fault.spec.ts': { 'rescue the calls that are stuck': RACED },
      'test/calls/outliers.spec.ts': {
        'one call at a time is freed':
          'A call was hedged merely for being long, so long polls lost messages',
        'a call that is held back fails': STALL,
      },
      'test/observe/dashboard-content.spec.ts': { 'and when calls are held back': STALL },
      'test/balancing/blame.spec.ts': {
        'leaves one that does {"ms"': RACED,
        'for as long as Retry-After asks': "One tenant's 429 took a sound server out for everybody",
      },
      'libs/discovery/src/registry-server-list.spec.ts': {
        'of "abcd" that becomes "x"':
          'Servers that a deploy had replaced kept most of the calls for 90 s',
      },
    },
  },
  {
    commit: 'bbe86fd', // 0.2.0
    changedTypes: {},
    exceptions: {
      'test/balancing/histories.spec.ts': { 'over random histories': ONLY_SERVER },
      'test/nest/child-injectors.spec.ts': { 'keeps 1,000 unconfigured clients': CLOSED_IN_USE },
      'test/microservices/calls.spec.ts': {
        'gRPC client > closes a connection > on close()':
          "close() cancelled a gRPC write that Nest's own client lets finish",
      },
      'test/microservices/grpc.spec.ts': {
        'the services of a proto share a connection':
          "getClientByServiceName threw, where Nest's gives a client",
      },
      'test/nest/exclude.spec.ts': {
        'is taken for a slip of undefined':
          'A "prefer" that fitted no server was ignored in silence, unless it looked like a typo',
      },
      'libs/discovery/src/kubernetes/kubernetes-registry.spec.ts': {
        'refuses a number that it may not look up':
          "It refused a URL that worked on 7365338 with that release's Role",
      },
    },
  },
];

/** Where a release's own tests are run. It stays after the run, so that a failed test can be read. */
export const folderOf = (commit) => `.releases/${commit}`;

/** Writes the release's files, as git history has them, into a new folder. */
export function extractRelease(commit, folder) {
  let archive;
  try {
    archive = execFileSync('git', ['archive', commit], { maxBuffer: Infinity, stdio: 'pipe' });
  } catch (cause) {
    throw new Error(`This clone lacks the release ${commit}: git fetch --unshallow`, { cause });
  }
  fs.mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
}
