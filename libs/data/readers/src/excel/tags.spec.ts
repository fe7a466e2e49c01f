import { Readable } from 'node:stream';
import { expect, it } from 'vitest';
import { tagsOf } from './tags.js';

async function tags(...pieces: string[]) {
  const found = [];
  for await (const some of tagsOf(Readable.from(pieces))) found.push(...some);
  return found;
}

it('finds the same tags wherever the XML is cut', async () => {
  const xml = '<x:c r="a>b"><t>1<![CDATA[<2>&]]>3</t><v/> </x:c>';
  for (let at = 0; at < xml.length; at++)
    expect(await tags(xml.slice(0, at), xml.slice(at))).toEqual([
      { name: 'c', attributes: ' r="a>b"', text: '' },
      { name: 't', attributes: '', text: '1&lt;2>&amp;3' },
      { name: '/t', attributes: '', text: '' },
      { name: 'v', attributes: '/', text: '' },
      { name: '/c', attributes: '', text: '' },
    ]);
});

it('passes over a long name that never ends, and refuses a longer one', async () => {
  expect(await tags(`<${'a'.repeat(1_000_000)}`)).toEqual([]);
  await expect(tags(`<${'a'.repeat(2_000_000)}`)).rejects.toThrow('too long');
});
