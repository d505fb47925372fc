/**
 * Stands in a server's metadata for a value that its registry could not find out, as leaving the
 * key out would say that the server has none. No label of Kubernetes can have this value.
 */
export const UNKNOWN_VALUE = '(unknown)';
