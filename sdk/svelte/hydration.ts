/**
 * Svelte does not say when it is hydrating, and keeps the server's `src` attributes and `{@html}` if it is. So on a
 * page with markup from Svelte's server, the outermost component that uses Ringsync is taken to hydrate until it has
 * mounted. Where it was not, that costs one more render, before the browser paints.
 */

import { getContext, onMount, setContext } from 'svelte';
import { createSubscriber } from 'svelte/reactivity';
import { isServer } from '../bindings/server-view.ts';

interface Phase {
  /** Reactive. */
  isHydrating(): boolean;
  end(): void;
}

const PHASE = /* @__PURE__ */ Symbol();
const SHOW_COMMENT = 128;
/** One walk of the page serves all the components that are made together. */
let isPlainPage = false;

function hasServerMarkup(): boolean {
  if (isPlainPage) return false;
  const comments = document.createTreeWalker(document, SHOW_COMMENT);
  while (comments.nextNode()) if (comments.currentNode.nodeValue === '[') return true;
  isPlainPage = true;
  queueMicrotask(() => {
    isPlainPage = false;
  });
  return false;
}

function createPhase(): Phase {
  let isHydrating = hasServerMarkup();
  let changed: (() => void) | undefined;
  const track = createSubscriber((update) => {
    changed = update;
  });
  return {
    isHydrating() {
      if (isHydrating) track();
      return isHydrating;
    },
    end() {
      if (!isHydrating) return;
      isHydrating = false;
      changed?.();
    },
  };
}

/** Returns a reactive test of whether the calling component has to show what the server does. */
export function useServerView(): () => boolean {
  if (isServer()) return () => true;
  try {
    const phase = getContext<Phase | undefined>(PHASE) ?? setContext(PHASE, createPhase());
    // Children mount first, and their own `onMount` should find the device's data.
    onMount(phase.end);
    return phase.isHydrating;
  } catch {
    // Outside a component, as in a module of shared state, there is no context and nothing to hydrate.
    return () => false;
  }
}
