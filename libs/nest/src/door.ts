// What the other libs may use of this one. They import nothing else from it.
export { ClientFactory } from './clients/client-factory';
export { describeEvent, type EventLine } from './events/describe-event';
export { ALL_SERVICES, EventStream } from './events/event-stream';
export { describeCall } from './events/failure-log';
export { LoadBalancerClient } from './module/load-balancer-client';
export { ModuleConfig } from './options/module-config';
export { PORT_KEYS } from './registration/rpc-listeners';
export {
  type RegistrationSnapshot,
  ServiceRegistration,
} from './registration/service-registration';
