import { Body, Controller, Header } from '@nestjs/common';
import { ApiBearerAuth, ApiBody, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { TicketsService } from '#identity/auth';
import type { Caller } from '#platform/common';
import { CurrentCaller } from '../caller.guard.js';
import { openApiSchema } from '../openapi-schemas.js';
import { Route } from '../route.js';
import { TicketError } from './ticket-errors.js';
import { readNewTicket, readTicket } from './ticket-request.js';

// These only describe. Authen's own rules and codes are in ticket-request.ts.
const ticket = z.object({ ticket: z.string() });
const uses = z.int().nullable();
const newTicket = z
  .object({
    ttl: z.int().default(60).describe('In seconds.'),
    uses: z.int().default(1),
    payload: z.unknown(),
    unlimited_uses: z.boolean(),
    no_expiry: z.boolean(),
    login: z.boolean().describe('Lets it open one WebSocket as you.'),
  })
  .partial();

@ApiTags("Authen's tickets")
@ApiBearerAuth()
@Controller('v1/tickets')
export class TicketsController {
  constructor(private readonly tickets: TicketsService) {}

  @Route('POST /', 'Make a ticket', ticket)
  @ApiBody({ schema: openApiSchema(newTicket), required: false })
  async create(@CurrentCaller() caller: Caller, @Body() body: unknown): Promise<{ ticket: string }> {
    return { ticket: await this.tickets.create(caller, readNewTicket(body)) };
  }

  @Route('POST /use', 'Use a ticket once', z.object({ uses, payload: z.unknown() }))
  @ApiBody({ schema: openApiSchema(ticket) })
  @Header('content-type', 'application/json')
  async use(@Body() body: unknown): Promise<string> {
    const found = await this.tickets.use(readTicket(body));
    if (!found) throw new TicketError('not_found', { code: 102_011, error: 'ticket not found' });
    // The payload goes as it is stored, with every digit of its numbers.
    return `{"uses":${found.usesLeft},"payload":${found.payload}}`;
  }

  @Route('POST /delete', 'Delete a ticket', z.object({ uses, deleted: z.int() }))
  @ApiBody({ schema: openApiSchema(ticket) })
  async remove(@Body() body: unknown): Promise<{ uses: number | null; deleted: number }> {
    const found = await this.tickets.remove(readTicket(body));
    return { uses: found?.usesLeft ?? null, deleted: found ? 1 : 0 };
  }
}
