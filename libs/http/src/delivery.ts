import http from 'node:http';
import https from 'node:https';
import { type Outcome, rejection } from '../../core/src/door';
import { answered, type Evidence, failed } from './axios-outcomes';
import type { AxiosAdapter, AxiosError, AxiosRequest, AxiosResponse } from './axios-types';
import { isCancelled } from './cancellation';
import type { Transport, TransportContext } from './contracts';
import { Hop, type HopPlan } from './hops/hop';
import { sendHop, usesHttp2 } from './hops/send-hop';
import type { Upload } from './hops/upload';
import type { Leash } from './leash';
import { ForeignRedirects } from './redirects/foreign-redirects';
import { Redirects } from './redirects/redirects';

/** What carries one attempt to its server. */
export interface Carrier extends TransportContext {
  readonly adapter: AxiosAdapter;
  readonly transport: Transport | undefined;
  /** `fetch` follows redirects itself, and does not need its body as a stream. */
  readonly isFetch: boolean;
  readonly upload: Upload | undefined;
  readonly leash: Leash;
}

/** Sends one attempt, whose `request` it takes over, and follows its redirects. Never rejects. */
export function deliver(request: AxiosRequest, carrier: Carrier): Promise<Outcome> {
  return isInOurHands(request, carrier) ? hopByHop(request, carrier) : handOver(request, carrier);
}

async function hopByHop(request: AxiosRequest, carrier: Carrier): Promise<Outcome> {
  const { axios, service, adapter, transport, agents, upload, isFetch } = carrier;
  const overHttp2 = usesHttp2(request, axios);
  const startedAt = request.timeout ? performance.now() : 0;
  // axios follows none over HTTP/2, nor through Node's bare client.
  const isBare = overHttp2 || request.transport;
  const follows = !isFetch && request.maxRedirects !== 0 && !isBare;
  let plan: HopPlan = { follows, upload, takesArrived: isFetch };
  let redirects: Redirects | undefined;
  carrier.leash.hold(request);
  for (;;) {
    // axios checks this above its adapter, which would reject and yet send the request.
    if (isCancelled(request)) return canceled(request, carrier);
    const hop = new Hop(plan);
    const evidence: Evidence = { request, hop, followed: redirects?.followed };
    try {
      const response = await (transport?.send(request, hop, carrier) ??
        sendHop(adapter, request, hop, agents, overHttp2));
      if (!hop.redirect) return answered(response, response, evidence);
    } catch (error) {
      return failed(error, evidence);
    }
    try {
      redirects ??= new Redirects(axios, service, request, upload);
      ({ request, plan } = redirects.after(hop.redirect));
      plan = { ...plan, elapsedMs: performance.now() - startedAt };
    } catch (error) {
      return rejection('caller', error);
    }
  }
}

/** To code that may follow redirects, or send again, unseen. Its failures prove nothing. */
async function handOver(request: AxiosRequest, carrier: Carrier): Promise<Outcome> {
  const { service, adapter, agents, upload } = carrier;
  if (isCancelled(request)) return canceled(request, carrier);
  const redirects = new ForeignRedirects(service, request);
  request.httpAgent ??= agents.httpAgent;
  request.httpsAgent ??= agents.httpsAgent;
  upload?.release();
  try {
    const response: AxiosResponse = await adapter(request);
    return answered(response, response, { request, followed: redirects.followed });
  } catch (error) {
    const hop = hopShownBy(error as AxiosError | undefined, adapter);
    return failed(error, { request, hop, followed: redirects.followed });
  }
}

function canceled(request: AxiosRequest, { axios }: Carrier): Outcome {
  return rejection('caller', new axios.CanceledError(undefined, request));
}

/** What the errors of axios's own adapters show all the same. */
function hopShownBy(error: AxiosError | undefined, adapter: AxiosAdapter): Hop | undefined {
  const sent = error?.request as Partial<Request> | undefined;
  const wasRefused = isHttpAdapter(adapter) && !sent;
  const followsNone = sent instanceof Request && sent.redirect !== 'follow';
  if (!wasRefused && !followsNone) return undefined;
  return Object.assign(new Hop({ follows: false }), { made: !wasRefused });
}

function isInOurHands(request: AxiosRequest, { adapter, axios }: Carrier): boolean {
  const { transport, proxy, sensitiveHeaders, socketPath } = request;
  if (!isHttpAdapter(adapter) || socketPath) return false;
  // A faulty request is left to axios, so that the error is its own.
  if (usesHttp2(request, axios)) return !proxy;
  if (transport) return [http.request, https.request].includes(transport.request);
  return sensitiveHeaders == null || isListOfText(sensitiveHeaders);
}

/** Any other is the caller's own choice, such as a mock. */
function isHttpAdapter(adapter: AxiosAdapter & { adapterName?: string }): boolean {
  return adapter.adapterName === 'http';
}

function isListOfText(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}
