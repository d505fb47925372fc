import http from 'node:http';
import https from 'node:https';
import { type Outcome, rejection } from '../../core/src/door';
import { answered, type AttemptFacts, failed } from './axios-outcomes';
import type { AxiosAdapter, AxiosError, AxiosRequest, AxiosResponse } from './axios-types';
import type { CancelToken } from './cancel-token';
import { isCancelled } from './cancellation';
import { preview } from './classify-subject';
import type { Destination, Transport, TransportContext } from './contracts';
import { neverLeft, watchFetch } from './first-hop';
import { Hop, type HopPlan } from './hops/hop';
import { sendHop, usesHttp2 } from './hops/send-hop';
import type { Upload } from './hops/upload';
import { ForeignRedirects } from './redirects/foreign-redirects';
import { Redirects } from './redirects/redirects';

/** What it takes to get one attempt to its server. */
export interface Delivery extends TransportContext {
  readonly destination: Destination;
  readonly adapter: AxiosAdapter;
  readonly transport: Transport | undefined;
  /** `fetch` follows redirects itself. */
  readonly isFetch: boolean;
  readonly upload: Upload | undefined;
  readonly cancelToken: CancelToken;
  /** The names of those that are not the call's own, and so do not leave the service. */
  readonly addedHeaders: readonly string[] | undefined;
  /** Whether a short body is waited for, though it is streamed, so that `classify` can see it. */
  readonly previews: boolean;
  /** Shared by the attempts of a call, and set once one of them has met a silent connection. */
  readonly history: { metSilence: boolean };
  /** The one that is on the wire. */
  hop: Hop | undefined;
}

/** Sends one attempt, whose `request` it takes over, and follows its redirects. Never rejects. */
export function deliver(request: AxiosRequest, delivery: Delivery): Promise<Outcome> {
  return canSendHopByHop(request, delivery)
    ? hopByHop(request, delivery)
    : throughOwnAdapter(request, delivery);
}

async function hopByHop(request: AxiosRequest, delivery: Delivery): Promise<Outcome> {
  const { axios, destination, adapter, transport, agents, upload, isFetch, history } = delivery;
  const overHttp2 = usesHttp2(request, axios);
  const startedAt = request.timeout ? performance.now() : 0;
  // axios follows none over HTTP/2, nor through Node's bare client.
  const isBare = overHttp2 || request.transport;
  const follows = !isFetch && request.maxRedirects !== 0 && !isBare;
  let plan: HopPlan = { follows, upload, isFetch, followsSilence: history.metSilence };
  let redirects: Redirects | undefined;
  delivery.cancelToken.attachTo(request);
  for (;;) {
    // axios checks this above its adapter, which would reject and yet send the request.
    if (isCancelled(request)) return canceled(request, delivery);
    const hop = (delivery.hop = new Hop(plan));
    const facts: AttemptFacts = { request, hop, followed: redirects?.followed };
    try {
      const response = await (transport?.send(request, hop, delivery) ??
        sendHop(adapter, request, hop, agents, overHttp2));
      if (delivery.previews) await withPreview(response, delivery);
      if (!hop.redirect) return answered(response, response, facts);
    } catch (error) {
      history.metSilence ||= hop.loss === 'silence';
      return failed(error, facts);
    }
    try {
      redirects ??= new Redirects(axios, destination, request, upload, delivery.addedHeaders);
      ({ request, plan } = redirects.after(hop.redirect));
      plan = { ...plan, elapsedMs: performance.now() - startedAt };
    } catch (error) {
      return rejection('caller', error);
    }
  }
}

/** To code that may follow redirects, or send again, unseen. Only its error can show how far it got. */
async function throughOwnAdapter(request: AxiosRequest, delivery: Delivery): Promise<Outcome> {
  const { destination, adapter, agents, upload } = delivery;
  if (isCancelled(request)) return canceled(request, delivery);
  const redirects = new ForeignRedirects(destination, request, delivery.addedHeaders);
  request.httpAgent ??= agents.httpAgent;
  request.httpsAgent ??= agents.httpsAgent;
  upload?.release();
  watchFetch();
  try {
    const response: AxiosResponse = await adapter(request);
    return answered(response, response, { request, followed: redirects.followed });
  } catch (error) {
    const hop = hopShownBy(error as AxiosError | undefined, request, adapter);
    return failed(error, { request, hop, followed: redirects.followed });
  }
}

function withPreview(response: AxiosResponse, { axios }: Delivery): Promise<void> {
  return preview(response).catch((error: AxiosError) => {
    throw error.isAxiosError ? error : axios.AxiosError.from(error, undefined, response.config);
  });
}

function canceled(request: AxiosRequest, { axios }: Delivery): Outcome {
  return rejection('caller', new axios.CanceledError(undefined, request));
}

function hopShownBy(
  error: AxiosError | undefined,
  request: AxiosRequest,
  adapter: AxiosAdapter,
): Hop | undefined {
  const wasRefusedHere = isHttpAdapter(adapter) && !error?.request;
  if (!wasRefusedHere && !neverLeft(error, request)) return undefined;
  return Object.assign(new Hop({ follows: false }), { made: !wasRefusedHere });
}

function canSendHopByHop(request: AxiosRequest, { adapter, axios }: Delivery): boolean {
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
