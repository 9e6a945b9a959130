/** The DOM's `crypto`, which the client needs, hides the one of Workers. */
interface SubtleCrypto {
  timingSafeEqual(a: ArrayBufferView, b: ArrayBufferView): boolean;
}
