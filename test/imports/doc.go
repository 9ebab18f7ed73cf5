// Package imports checks which packages may import which, as docs/architecture.md describes.
package imports
