import { pathOf } from '../http-api/api-url';
import type { Endpoint } from '../http-api/endpoint';
import { fieldsOf } from '../records';
import type { Instance, Lease } from '../registry';
import type { ConsulConfig } from './consul-options';
import { checkIdOf, checkStatusOf, consulId, consulRecord } from './consul-record';

/** An agent that does not know a check says 404, and an old one 500. */
const UNKNOWN_CHECK = [404, 500];

const CHECK_VERBS = { passing: 'pass', warning: 'warn', critical: 'fail' };

/** Writes an instance with a TTL check. Its other checks stay, as maintenance mode is one of them. */
export async function registerWith(
  agent: Endpoint,
  instance: Instance,
  config: ConsulConfig,
  signal: AbortSignal,
): Promise<Lease> {
  const id = consulId(instance);

  async function setCheck(to: keyof typeof CHECK_VERBS, signal: AbortSignal): Promise<boolean> {
    const path = `/v1/agent/check/${CHECK_VERBS[to]}${pathOf(checkIdOf(instance))}`;
    const { status } = await agent.send({ method: 'PUT', path, accept: UNKNOWN_CHECK }, signal);
    return !UNKNOWN_CHECK.includes(status);
  }

  async function isInMaintenance(signal: AbortSignal): Promise<boolean> {
    const query = { filter: `ServiceID == "${id}"` };
    const request = { method: 'GET', path: '/v1/agent/checks', query } as const;
    const reply = await agent.send(request, signal).catch(() => undefined);
    return `_service_maintenance:${id}` in fieldsOf(reply?.body);
  }

  const json = consulRecord(instance, config);
  await agent.send({ method: 'PUT', path: '/v1/agent/service/register', json }, signal);
  // A check that the agent already has keeps its status, which after a crash is critical.
  await setCheck(checkStatusOf(instance), signal);
  return {
    renewIntervalMs: config.ttlMs / 3,
    renew: (signal) => setCheck(checkStatusOf(instance), signal),
    async release(signal) {
      const path = `/v1/agent/service/deregister${pathOf(id)}`;
      // Its removal would end the maintenance. Left to be reaped, it is still there after a restart.
      if (await isInMaintenance(signal)) await setCheck('critical', signal);
      else await agent.send({ method: 'PUT', path, accept: [404] }, signal);
    },
  };
}
