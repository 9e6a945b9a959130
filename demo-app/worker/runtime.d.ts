// The demo checks the client's and the server's source together, and the DOM's SubtleCrypto hides the Workers one.
// An app that installs the package sees declarations only, and needs none of this.
interface SubtleCrypto {
  timingSafeEqual(a: ArrayBufferView, b: ArrayBufferView): boolean;
}
