import { expect, test } from 'vitest'
import { clusterSettings } from '../../lib/core/settings/cluster-settings.js'
import { jobSettings } from '../../lib/core/settings/job-settings.js'
import { queueSettings } from '../../lib/core/settings/queue-settings.js'
import type { Setting } from '../../lib/core/settings/setting.js'

function reference(settings: Record<string, Setting<unknown>>) {
  const rows = Object.values(settings).map(({ key, type, default: given, aliases = [], meaning }) => {
    const also = aliases.length > 0 ? ` Also spelled ${aliases.map((alias) => `\`${alias}\``).join(' or ')}.` : ''
    const cells = [`\`${key}\``, type.name, given === undefined ? '' : `\`${given}\``, meaning + also]
    return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`
  })
  return ['| Key | Type | Default | Meaning |', '|---|---|---|---|', ...rows].join('\n')
}

const page = `<!-- Generated from lib/core/settings. To update: npx vitest run test/cli/settings-reference.test.ts -u -->

# Settings

An unknown key or a bad value is an error. Keys are Flink's and YARN's own wherever the meaning is the same, and
[the glossary](glossary.md) explains their words.

Settings come from \`millrace.yaml\` in the current folder, then from \`-Dkey=value\`, then from flags such as \`-p\`.
Each overrides the ones before it. In the file, keys may be flat or nested:

\`\`\`yaml
parallelism.default: 4
taskmanager:
  numberOfTaskSlots: 2
  memory.process.size: 1g
\`\`\`

A duration is a number with \`ms\`, \`s\`, \`m\`, \`h\` or \`d\`; without a unit it is milliseconds. A size is a number with
\`k\`, \`m\`, \`g\` or \`t\`, and needs its unit.

## Job settings

\`millrace run\` and \`millrace plan\` take these.

${reference(jobSettings)}

## Cluster settings

A local cloud reads these when it starts, from \`millrace.yaml\` or \`millrace dev -D\`.

${reference(clusterSettings)}

## Queue settings

These are cluster settings too. \`<queue>\` is a path, such as \`root\` or \`root.batch.hive\`. See [Queues](../guides/queues.md).

${reference(queueSettings)}
`

test('docs/reference/settings.md matches the settings tables', async () => {
  await expect(page).toMatchFileSnapshot('../../docs/reference/settings.md')
})
