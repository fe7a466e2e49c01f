import { describe, expect, it } from 'vitest';
import { destinationOf } from './destination.js';

const NONE = { otlpEndpoint: undefined, otlpHeaders: undefined, logfireToken: undefined };
const COLLECTOR = 'http://127.0.0.1:4318';

describe('where traces and logs go', () => {
  it('is nowhere unless it is set', () => {
    expect(destinationOf(NONE)).toBeUndefined();
  });

  it.each([
    ['pylf_v1_us_abc', 'https://logfire-us.pydantic.dev'],
    ['pylf_v1_eu_abc', 'https://logfire-eu.pydantic.dev'],
    ['pylf_v2_eu_00000000-0000-0000-0000-000000000000_abc', 'https://logfire-eu.pydantic.dev'],
    ['fromBeforeRegions', 'https://logfire-us.pydantic.dev'],
  ])("is the region of Logfire's token %s", (logfireToken, baseUrl) => {
    expect(destinationOf({ ...NONE, logfireToken })).toEqual({
      baseUrl,
      headers: { authorization: logfireToken },
    });
  });

  it.each(['', '/', '/v1/traces', '/v1/logs/'])('takes an endpoint that ends in "%s"', (ending) => {
    expect(destinationOf({ ...NONE, otlpEndpoint: `${COLLECTOR}/otlp${ending}` }).baseUrl).toBe(
      `${COLLECTOR}/otlp`,
    );
  });

  it('reads headers as OpenTelemetry writes them', () => {
    const otlpHeaders = 'Authorization=Basic%20YQ==, x-team = a%2Cb ,x-share=5%,';
    expect(destinationOf({ ...NONE, otlpEndpoint: COLLECTOR, otlpHeaders }).headers).toEqual({
      authorization: 'Basic YQ==',
      'x-team': 'a,b',
      'x-share': '5%',
    });
  });

  it.each([
    [{ logfireToken: 'pylf_v1_mars_hush' }, 'other than us or eu'],
    [{ logfireToken: 'hush€' }, 'holds a character'],
    [{ otlpHeaders: 'key=hush' }, 'needs --otlp-endpoint'],
    [{ otlpEndpoint: 'http://collector:port' }, 'must be a URL'],
    [{ otlpEndpoint: COLLECTOR, otlpHeaders: 'a=b,hush' }, 'entry 2'],
    [{ otlpEndpoint: COLLECTOR, otlpHeaders: 'key: hush=' }, 'entry 1'],
    [{ otlpEndpoint: COLLECTOR, otlpHeaders: 'key=hush%0D%0Aother: 1' }, 'entry 1'],
  ])('refuses %j without quoting it', (given, reason) => {
    const refusal = () => destinationOf({ ...NONE, ...given });
    expect(refusal).toThrow(reason);
    expect(refusal).not.toThrow('hush');
  });
});

it("sends Logfire's token only to Logfire, and other headers only to their endpoint", () => {
  const logfireToken = 'pylf_v1_eu_abc';
  expect(destinationOf({ ...NONE, logfireToken, otlpEndpoint: 'http://collector:4318' }).headers).toEqual({});
  expect(() => destinationOf({ ...NONE, logfireToken, otlpHeaders: 'key=k' })).toThrow(
    'needs --otlp-endpoint',
  );
});
