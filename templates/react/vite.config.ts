import { cloudflare } from '@cloudflare/vite-plugin';
import { defineConfig } from 'vite';
import { VitePWA } from 'vite-plugin-pwa';
import { devSignIn } from './dev/sign-in.ts';

export default defineConfig({
  // For when Ringsync is a link to a clone, which has a React of its own.
  resolve: { dedupe: ['react'] },
  plugins: [
    devSignIn(),
    cloudflare(),
    // A service worker keeps the built page, so that it opens with no network. Ringsync keeps the data.
    VitePWA({
      registerType: 'autoUpdate',
      manifest: false,
      workbox: {
        globPatterns: ['**/*.{html,js,css,svg}'],
        navigateFallbackDenylist: [/^\/sync\//],
        clientsClaim: true,
        skipWaiting: true,
      },
    }),
  ],
});
