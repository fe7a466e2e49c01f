import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { QueryModule } from '#query/pipeline';
import { RespController } from './resp.controller.js';
import { RespTransport } from './resp.transport.js';

@Module({ imports: [AuthModule, QueryModule], controllers: [RespController], providers: [RespTransport] })
export class RespModule {}
