import { createHash } from 'node:crypto';
import { Controller, Get, Header } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { Public } from '#protocols/http';

export const RESET_PAGE_PATH = '/reset-password';

/** The token is in the link's fragment, which browsers send to no server and no proxy's log. */
const SCRIPT = `
const [form, status] = [document.querySelector('form'), document.querySelector('[role=status]')];
form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const { password, again } = form.elements;
  if (password.value !== again.value) return (status.textContent = 'The two passwords differ.');
  try {
    const body = JSON.stringify({ token: location.hash.slice(1), password: password.value });
    const reply = await fetch('api/auth/reset', { method: 'POST', body });
    status.textContent = reply.ok ? 'Your password is set. You can log in with it now.' : (await reply.json()).detail;
    form.hidden = reply.ok;
  } catch {
    status.textContent = 'The server does not answer. Try again.';
  }
});`;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Set your Perigee password</title>
<style>body { font: 1rem system-ui; max-width: 24rem; margin: 4rem auto } input { display: block; width: 100%; margin-bottom: 1rem }</style>
<h1>Set your password</h1>
<form method="post">
  <label>New password, of 12 characters or more <input name="password" type="password" autocomplete="new-password" required></label>
  <label>The same again <input name="again" type="password" autocomplete="new-password" required></label>
  <button>Set password</button>
</form>
<p role="status"></p>
<script>${SCRIPT}</script>
</html>`;

const POLICY = [
  "default-src 'none'",
  `script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`,
  "style-src 'unsafe-inline'",
  "connect-src 'self'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

@Public()
@ApiTags('Logging in')
@Controller()
export class ResetPageController {
  @Get(RESET_PAGE_PATH)
  @Header('content-type', 'text/html; charset=utf-8')
  @Header('content-security-policy', POLICY)
  @ApiOperation({ summary: 'The page that a reset link opens' })
  page(): string {
    return PAGE;
  }
}
