import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { timeoutError } from '../axios-errors';
import type { AxiosAdapter, AxiosRequest, AxiosResponse, AxiosStatic } from '../axios-types';
import { onCancel } from '../cancellation';
import type { Http1Sender } from '../hops/http1-sender';

/**
 * Stands in for axios's http adapter where no transformer can have set an option. `fetch` has done
 * most of what that adapter does, so only a stream body is still left to it.
 */
export function leanAdapter(axios: AxiosStatic, full: AxiosAdapter): AxiosAdapter {
  const adapter: AxiosAdapter = (request) =>
    !request.data || Buffer.isBuffer(request.data) ? send(axios, request) : full(request);
  return Object.assign(adapter, { adapterName: 'http' });
}

function send(axios: AxiosStatic, config: AxiosRequest): Promise<AxiosResponse> {
  return new Promise((resolve, reject) => {
    const respond = (data: IncomingMessage): void => {
      const { statusCode: status, statusMessage: statusText, headers } = data;
      resolve({ status, statusText, headers, data, config, request: sent } as AxiosResponse);
    };
    const sent: ClientRequest = (config.transport as Http1Sender).request(
      optionsOf(config),
      respond,
    );
    const giveUp = (error: Error): void => {
      reject(error);
      sent.destroy();
    };
    sent.on('error', (error) => reject(axios.AxiosError.from(error, undefined, config, sent)));
    sent.once(
      'close',
      onCancel(config, () => giveUp(new axios.CanceledError(undefined, config, sent))),
    );
    const { timeout } = config;
    if (timeout) sent.setTimeout(timeout, () => giveUp(timeoutError(axios, config, timeout, sent)));
    sent.end(config.data);
  });
}

function optionsOf({ url, method, headers, data }: AxiosRequest): RequestOptions {
  const { protocol, hostname, port, pathname, search } = new URL(url!);
  const sent = { ...(headers as object) } as Record<string, string>;
  // Node would leave it out for some methods.
  if (data) sent['content-length'] = String((data as Buffer).length);
  return {
    protocol,
    hostname: hostname.startsWith('[') ? hostname.slice(1, -1) : hostname,
    port,
    path: pathname + search,
    method: method!.toUpperCase(),
    headers: sent,
  };
}
