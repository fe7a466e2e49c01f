import { type ExecutionContext, Injectable } from '@nestjs/common';
import { ThrottlerGuard, type ThrottlerLimitDetail, type ThrottlerRequest } from '@nestjs/throttler';
import type { FastifyRequest } from 'fastify';
import { networkOf, RateLimited, TIER_NAMES } from '#identity/auth';
import { clientOf } from './http-authenticator.js';

/** A route is counted in one tier: by its caller, or if it is public by its address. */
@Injectable()
export class RateGuard extends ThrottlerGuard {
  protected override async shouldSkip(context: ExecutionContext): Promise<boolean> {
    return context.getType() !== 'http';
  }

  protected override async handleRequest(request: ThrottlerRequest): Promise<boolean> {
    return request.throttler.name !== tierOf(request.context) || super.handleRequest(request);
  }

  protected override async getTracker(request: FastifyRequest): Promise<string> {
    const clientInfo = clientOf(request);
    return 'id' in clientInfo ? clientInfo.id : networkOf(clientInfo);
  }

  protected override async throwThrottlingException(
    context: ExecutionContext,
    detail: ThrottlerLimitDetail,
  ): Promise<void> {
    throw new RateLimited(TIER_NAMES[tierOf(context)], detail.timeToBlockExpire);
  }
}

function tierOf(context: ExecutionContext): 'callerRate' | 'publicRate' {
  return 'id' in clientOf(context.switchToHttp().getRequest<FastifyRequest>()) ? 'callerRate' : 'publicRate';
}
