import type { VNode } from 'preact'
import { useMemo, useRef, useState } from 'preact/hooks'
import { useWidth } from '../../components/use-width.js'
import type { Drawing, DrawnNode } from '../../model/drawings.js'
import { type Box, type Layout, layOut } from '../../model/layout.js'

/** Smaller text is hard to read, so a wider graph scrolls until the reader zooms out. */
const SMALLEST_FIT = 0.66
const ZOOM = { step: 1.25, least: 0.15, most: 2 }
const NARROW_PX = 640

const place = (box: Partial<Box>): Record<string, string> =>
  Object.fromEntries(Object.entries(box).map(([side, pixels]) => [side, `${pixels}px`]))

function Edges({ layout: { width, height, edges } }: { layout: Layout }): VNode {
  return (
    <svg width={width} height={height} aria-hidden="true">
      <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">
        <path d="M0 0L8 4L0 8z" />
      </marker>
      {edges.map(({ path, isRemote }, index) => (
        <path key={index} class={isRemote ? 'edge remote' : 'edge'} d={path} marker-end="url(#arrow)" />
      ))}
    </svg>
  )
}

interface GraphCanvasProps {
  drawing: Drawing
  caption: string
  children(node: DrawnNode): VNode
}

export function GraphCanvas({ drawing, caption, children }: GraphCanvasProps): VNode {
  const frame = useRef<HTMLElement>(null)
  const room = useWidth(frame)
  const direction = room > 0 && room < NARROW_PX ? 'TB' : 'LR'
  const layout = useMemo(() => layOut(drawing, direction), [drawing, direction])
  const [chosen, setZoom] = useState<number | undefined>(undefined)
  const zoom = chosen ?? Math.min(1, Math.max(SMALLEST_FIT, (room - 1) / layout.width))
  return (
    <>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a region that scrolls must take the keyboard's focus */}
      <section ref={frame} class="graph" aria-label="Graph" tabIndex={0}>
        <div class="canvas" style={{ ...place({ width: layout.width, height: layout.height }), zoom }}>
          {layout.groups.map(({ name, box }) => (
            <div key={name} class="group" style={place(box)}>
              {name}
            </div>
          ))}
          <Edges layout={layout} />
          {layout.edges.map(
            ({ label, middle }, index) =>
              label && (
                <span key={index} class="edge-label" style={place({ left: middle.x, top: middle.y })}>
                  {label}
                </span>
              ),
          )}
          {layout.nodes.map((node) => (
            <div key={node.id} style={place(node.box)}>
              {children(node)}
            </div>
          ))}
        </div>
      </section>
      <footer>
        <span class="grow">{caption}</span>
        <span class="zoom">
          <button type="button" aria-label="Zoom out" onClick={() => setZoom(Math.max(ZOOM.least, zoom / ZOOM.step))}>
            −
          </button>
          <button type="button" onClick={() => setZoom(Math.min(1, (room - 1) / layout.width))}>
            Fit
          </button>
          <button type="button" aria-label="Zoom in" onClick={() => setZoom(Math.min(ZOOM.most, zoom * ZOOM.step))}>
            +
          </button>
        </span>
      </footer>
    </>
  )
}
