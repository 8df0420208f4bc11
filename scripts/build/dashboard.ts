import { readFile } from 'node:fs/promises'
import { relative } from 'node:path'
import { build } from 'esbuild'
import type { DashboardFiles } from '../../lib/api/dashboard-routes.js'
import type { Bundles } from './bundles.js'

const SOURCE = 'lib/dashboard'
const ENTRIES = ['main.tsx', 'styles/index.css', 'logo.svg']

/** One file beside the api function's, so that the function ships whole and reads it only when a browser comes. */
export async function buildDashboard(): Promise<Bundles> {
  const { outputFiles, metafile } = await build({
    entryPoints: ENTRIES.map((entry) => `${SOURCE}/${entry}`),
    outdir: 'assets',
    entryNames: '[name]-[hash]',
    loader: { '.svg': 'copy' },
    bundle: true,
    minify: true,
    format: 'esm',
    target: ['chrome123', 'firefox120', 'safari17.5'],
    legalComments: 'none',
    write: false,
    metafile: true,
    logLevel: 'error',
  })
  const assets = outputFiles.map(({ path, text }) => [relative('.', path).replaceAll('\\', '/'), text] as const)
  const page = (await readFile(`${SOURCE}/index.html`, 'utf8')).replace(
    /"assets\/(\w+)\.\w+"/g,
    (_, name) => `"${assets.find(([path]) => path.startsWith(`assets/${name}-`))?.[0]}"`,
  )
  const files: DashboardFiles = { 'index.html': page, ...Object.fromEntries(assets) }
  return {
    files: new Map([[relative('.', 'dist/functions/dashboard.json'), JSON.stringify(files)]]),
    inputs: new Set(Object.keys(metafile.inputs)),
  }
}
