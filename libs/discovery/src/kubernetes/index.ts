export type { KubernetesOptions } from './kubernetes-options';
export { KubernetesRegistry } from './kubernetes-registry';
