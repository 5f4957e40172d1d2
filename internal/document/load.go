// Package document compiles a folder of TS 24.484 and TS 24.481 documents into tables. They
// stand in for the user database and the group server.
//
// Elements that no check uses are ignored, and may be missing or wrong.
package document

import (
	"cmp"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Limits bounds a document. A zero field takes its default.
type Limits struct{ Bytes, Depth int }

// compiled is the result of one file: a profile, a configuration or groups.
type compiled struct {
	compiler
	line    int // of the root element
	service tables.Service

	profile       *tables.Profile
	configuration *tables.ServiceConfiguration
	domain        string
	groups        []*tables.Group
}

// Load compiles every *.xml below a folder into site, and
// lists all problems.
func Load(folder string, limits Limits, site *tables.Site) source.Problems {
	limits.Bytes = cmp.Or(limits.Bytes, source.DefaultLimit)
	limits.Depth = parse.Limits{XMLDepth: limits.Depth}.WithDefaults().XMLDepth
	names, problems := findDocuments(folder)

	results := make([]compiled, len(names))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := int(next.Add(1) - 1); i < len(names); i = int(next.Add(1) - 1) {
				results[i].compiler = compiler{file: filepath.Join(folder, names[i]), source: filepath.ToSlash(names[i])}
				results[i].compile(limits)
			}
		})
	}
	workers.Wait()

	site.Groups = map[string]*tables.Group{}
	for i := range site.Directories {
		site.Directories[i].Users = map[string]tables.Profiles{}
		site.Directories[i].Configurations = map[string]*tables.ServiceConfiguration{}
	}
	for i := range results {
		r := &results[i]
		if r.problems.Errors() == 0 {
			r.addTo(site)
		}
		problems = append(problems, r.problems...)
	}
	return problems
}

func (r *compiled) compile(limits Limits) {
	text, err := source.ReadText(r.file, limits.Bytes)
	if err != nil {
		r.problems.Errorf(r.file, 0, "%v", err)
		return
	}
	root, fault := readTree(text, limits.Depth)
	if fault != nil {
		r.problems.Errorf(r.file, fault.line, "%v", fault)
		return
	}
	switch r.line = root.line; root.name {
	case "mcptt-user-profile":
		r.service, r.profile = tables.MCPTT, r.compiler.profile(root, tables.MCPTT)
	case "mcdata-user-profile":
		r.service, r.profile = tables.MCData, r.compiler.profile(root, tables.MCData)
	case "service-configuration-info", "service-configuration":
		r.service = serviceOf(root)
		r.domain, r.configuration = r.serviceConfiguration(root)
	case "group":
		r.groups = r.compiler.groups(root)
	default:
		r.problems.Warnf(r.file, root.line, "ignored: the root element %s is none of mcptt-user-profile, mcdata-user-profile, service-configuration-info and group", root.name)
	}
	r.warnOfSlips(root)
}

func (r *compiled) addTo(site *tables.Site) {
	for _, g := range r.groups {
		if other := site.Groups[g.ID]; other != nil {
			r.problems.Errorf(r.file, r.line, "the group %s is defined already, in %s", g.ID, other.Source)
		}
		site.Groups[g.ID] = g
	}
	d := &site.Directories[r.service]
	if p := r.profile; p != nil {
		profiles := d.Users[p.ID]
		i, taken := slices.BinarySearchFunc(profiles, p, func(a, b *tables.Profile) int { return int(a.Index) - int(b.Index) })
		if taken {
			r.problems.Errorf(r.file, r.line, "%s already has a profile with index %d, in %s", p.ID, p.Index, profiles[i].Source)
			return
		}
		d.Users[p.ID] = slices.Insert(profiles, i, p)
	}
	if r.configuration != nil {
		if other, taken := d.Configurations[r.domain]; taken {
			r.problems.Errorf(r.file, r.line, "the domain %q already has an %s service configuration, in %s", r.domain, r.service.Title(), other.Source)
			return
		}
		d.Configurations[r.domain] = r.configuration
	}
}
