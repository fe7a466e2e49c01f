import { Module } from '@nestjs/common';
import { Broadcasts } from './broadcasts.js';
import { ReplicaRegistry } from './replica-registry.js';

@Module({ providers: [Broadcasts, ReplicaRegistry], exports: [Broadcasts, ReplicaRegistry] })
export class ReplicasModule {}
