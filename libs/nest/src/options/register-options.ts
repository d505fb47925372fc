import { byDefault, kind, required, type Schema, type WithRequired } from '../../../base/src/door';
import { serviceName } from '../../../config/src/door';
import { createServer, type Server } from '../../../core/src/door';

/** Checked as it will be in the record, so that a bad one stops start-up and not the registration. */
function serverField<K extends keyof Server>(name: K): Schema<NonNullable<Server[K]>> {
  return kind.parsedBy((given) => createServer({ host: 'host', port: 1, [name]: given })[name]!);
}

export const REGISTER_OPTIONS = {
  /** The name under which others call this app. Required. */
  service: required(serviceName),
  /** The exact name to register under. Default: `service` in lower case. */
  serviceId: serviceName,
  /** In Eureka, the name by which Spring's callers look this app up. Default: `serviceId`. */
  vipAddress: kind.text,
  /** This instance's name. Default: made of service, host and port. */
  id: kind.matching(/^(?!\.+$)[\w.:-]{1,253}$/, '1 to 253 of A-Z a-z 0-9 . _ : -'),
  /** Default: the address the app listens on, or this machine's first outward one. */
  host: serverField('host'),
  /** Default: the port the app listens on. */
  port: serverField('port'),
  /** Default: whether the app listens with TLS. */
  secure: serverField('secure') as Schema<boolean>,
  /** Default: the module's `zone`. */
  zone: serverField('zone'),
  /** Its share of traffic, relative to the others. Default 1. */
  weight: serverField('weight'),
  /** Text values that callers can `match`. Default: none. */
  metadata: serverField('metadata'),
  /** How long the app keeps serving after it has deregistered. Default 1000. */
  drainMs: byDefault(1000, kind.milliseconds),
};

/** How this app is announced in the registry. */
export interface RegisterOptions extends WithRequired<typeof REGISTER_OPTIONS> {}
