import { expect, test } from 'vitest'
import { isShownBy, stepsOf } from './tutorial-steps.js'

const block = (language, text) => `\`\`\`${language}\n${text}\n\`\`\`\n`

test('every block is a step, or the output of one', () => {
  const page = [
    'See `a.ts`:\n',
    block('ts', 'one'),
    'Unlike `a.ts`. Save this\nas `b.ts`:\n',
    block('ts', 'two'),
    'In `b.ts`:\n',
    block('diff', '-two\n+three'),
    block('sh', 'ls'),
    block('text', 'a.ts'),
    block('sh', 'true'),
  ]
  expect(stepsOf(page.join('\n'))).toEqual([
    { kind: 'read', path: 'a.ts', text: 'one\n' },
    { kind: 'save', path: 'b.ts', text: 'two\n' },
    { kind: 'edit', path: 'b.ts', before: 'two\n', after: 'three\n' },
    { kind: 'run', script: 'ls\n', output: 'a.ts\n' },
    { kind: 'run', script: 'true\n', output: '' },
  ])
  expect(() => stepsOf(block('text', 'stray'))).toThrow('Nothing would check')
  expect(() => stepsOf(block('ts', 'one'))).toThrow('should name the file')
})

test.each([
  ['a 1\n', 'a 1\n', true],
  ['a 1\n', 'a 2\n', false],
  ['a 1\n', 'a 1\na 1\n', false],
  ['a.\n', 'ab\n', false],
  ['', 'a warning\n', false],
  ['…\nb\n…\n', 'a\n\nb\n', true],
  ['b\n…\na\n', 'a\nb\n', false],
  ['… pass 1\n', '# pass 12\n', false],
  ['after 884 ms, 10 records\n', 'after 1.2 s, 10 records\n', true],
])('%j shows %j: %s', (shown, printed, expected) => {
  expect(isShownBy(shown, printed)).toBe(expected)
})
