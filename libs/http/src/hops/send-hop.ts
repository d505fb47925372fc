import { Readable } from 'node:stream';
import type { AxiosAdapter, AxiosRequest, AxiosResponse, AxiosStatic } from '../axios-types';
import type { AgentSet } from './agents';
import type { Hop } from './hop';
import { Http1Sender } from './http1-sender';
import { Http2Sender } from './http2-sender';

/** Before 1.13, axios knows no `httpVersion`. */
export function usesHttp2({ httpVersion }: AxiosRequest, { VERSION }: AxiosStatic): boolean {
  return Number(httpVersion) === 2 && !/^1\.(\d|1[0-2])\./.test(VERSION);
}

/** Has axios's http adapter send `request`, which it takes over, through a sender of ours. */
export async function sendHop(
  adapter: AxiosAdapter,
  request: AxiosRequest,
  hop: Hop,
  agents: AgentSet,
  overHttp2 = false,
): Promise<AxiosResponse> {
  const sender = new (overHttp2 ? Http2Sender : Http1Sender)(request, hop, agents);
  request.transport = sender;
  if (overHttp2) request.httpVersion = 1;
  if (hop.plan.upload) request.data = hop.plan.upload.open();
  try {
    const response = await adapter(request);
    // axios listens for a cancellation until a streamed body has ended.
    if (hop.redirect && response.data instanceof Readable) response.data.resume();
    return response;
  } catch (error) {
    sender.explain(error);
    throw error;
  }
}
