export { Broadcasts } from './broadcasts.js';
export { type ReplicaReport, type ReplicaView, ReplicaRegistry } from './replica-registry.js';
export { ReplicasModule } from './replicas.module.js';
