package bench

import (
	"cmp"
	"fmt"
	"html"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/google/pprof/profile"
)

// frame is a function in one place of the call tree.
type frame struct {
	samples int64
	callees map[string]*frame
}

func (f *frame) callee(name string) *frame {
	if f.callees[name] == nil {
		f.callees[name] = &frame{callees: map[string]*frame{}}
	}
	return f.callees[name]
}

const flameWidth, flameRow, letterWidth = 1400.0, 16, 6.7

// flameGraph draws a profile as SVG, with the roots on top. pprof draws one only in
// a browser.
func flameGraph(p *profile.Profile, title string) []byte {
	root := &frame{callees: map[string]*frame{}}
	for _, sample := range p.Sample {
		at := root
		at.samples += sample.Value[0]
		for _, location := range slices.Backward(sample.Location) {
			for _, line := range slices.Backward(location.Line) {
				at = at.callee(path.Base(line.Function.Name))
				at.samples += sample.Value[0]
			}
		}
	}
	var boxes []byte
	depth := 0
	var draw func(f *frame, name string, x float64, row int)
	draw = func(f *frame, name string, x float64, row int) {
		share := float64(f.samples) / float64(max(root.samples, 1))
		width := share * flameWidth
		if width < 2 {
			return
		}
		depth = max(depth, row+1)
		pkg, _, _ := strings.Cut(name, ".")
		colour := cmp.Or(map[string]string{"parse": "#f4c36b", "rules": "#9fd0a5", "tables": "#c9b3e6", "pipeline": "#8fc3e0", "transport": "#8fc3e0"}[pkg], "#d5d9de")
		label := name[:min(len(name), max(int((width-4)/letterWidth), 0))]
		boxes = fmt.Appendf(boxes, `<g><title>%s: %.1f%%</title><rect x="%.1f" y="%d" width="%.1f" height="%d" fill="%s" stroke="#fff"/><text x="%.1f" y="%d">%s</text></g>`+"\n",
			html.EscapeString(name), 100*share, x, row*flameRow, width, flameRow, colour, x+3, row*flameRow+12, html.EscapeString(label))
		for _, callee := range slices.Sorted(maps.Keys(f.callees)) {
			draw(f.callees[callee], callee, x, row+1)
			x += float64(f.callees[callee].samples) / float64(root.samples) * flameWidth
		}
	}
	draw(root, title, 0, 0)
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %.0f %d" font-family="monospace" font-size="11">`+"\n%s</svg>\n", flameWidth, depth*flameRow, boxes)
}
