import { defineConfig } from 'vite';
import { VitePWA } from 'vite-plugin-pwa';

export default defineConfig({
  resolve: { tsconfigPaths: true },
  build: {
    // Browsers that have light-dark(), so that it is not rewritten.
    cssTarget: ['chrome123', 'firefox120', 'safari17.5'],
    // The font travels in the style sheet, so that the cards do not jump when it arrives.
    assetsInlineLimit: (file) => file.endsWith('.woff2'),
  },
  plugins: [
    VitePWA({
      injectRegister: 'script-defer',
      registerType: 'autoUpdate',
      manifest: {
        name: 'Ringsync Board',
        short_name: 'Board',
        description: 'A team board that works offline and merges when you are back.',
        theme_color: '#5145e0',
        background_color: '#f6f6f9',
        icons: [
          { src: 'icon-192.png', sizes: '192x192', type: 'image/png' },
          { src: 'icon-512.png', sizes: '512x512', type: 'image/png' },
          { src: 'icon-512.png', sizes: '512x512', type: 'image/png', purpose: 'maskable' },
        ],
      },
      workbox: {
        globPatterns: ['**/*.{html,js,css,svg}'],
        clientsClaim: true,
        skipWaiting: true,
        // The page is at the root alone. The API and the console must reach the Worker.
        navigateFallbackAllowlist: [/^\/(\?|$)/],
      },
    }),
  ],
});
