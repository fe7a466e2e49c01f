import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { SessionModule } from '#query/session';
import { RespTransport } from './resp.transport.js';

@Module({ imports: [AuthModule, SessionModule], providers: [RespTransport], exports: [RespTransport] })
export class RespModule {}
