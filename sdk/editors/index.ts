export type { EditorOptions, TextPath } from './link.ts';
export { bindTextarea } from './textarea.ts';
