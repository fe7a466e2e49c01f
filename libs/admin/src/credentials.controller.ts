import { Controller } from '@nestjs/common';

@Controller('api/admin/credentials')
export class CredentialsController {}
