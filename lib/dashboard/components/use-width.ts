import type { RefObject } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'

/** An element's width in pixels, which is 0 until it has been laid out. */
export function useWidth(element: RefObject<HTMLElement | null>): number {
  const [width, setWidth] = useState(0)
  useLayoutEffect(() => {
    const measure = (): void => setWidth(element.current?.offsetWidth ?? 0)
    // Drawing within the observer's own turn would resize what it observes, which the browser reports as an error.
    const observer = new ResizeObserver(() => requestAnimationFrame(measure))
    if (element.current) observer.observe(element.current)
    measure()
    return () => observer.disconnect()
  }, [element])
  return width
}
