// Kubernetes' own API machinery on etcd, serving custom resources alone. It has no RBAC:
// a token may use the verbs that its groups are named after.
package main

import (
	"context"
	"log"
	"os"
	"slices"

	"github.com/spf13/pflag"
	"k8s.io/apiextensions-apiserver/pkg/cmd/server/options"
	"k8s.io/apiserver/pkg/authentication/request/bearertoken"
	"k8s.io/apiserver/pkg/authentication/token/tokenfile"
	"k8s.io/apiserver/pkg/authentication/user"
	"k8s.io/apiserver/pkg/authorization/authorizer"
	"k8s.io/apiserver/pkg/server"
)

func main() {
	o := options.NewCustomResourceDefinitionsServerOptions(os.Stdout, os.Stderr)
	tokenFile := pflag.String("token-auth-file", "", "lines of token,user,uid,groups")
	o.AddFlags(pflag.CommandLine)
	pflag.Parse()

	// Each of these would ask a cluster, and there is none.
	o.RecommendedOptions.Authentication = nil
	o.RecommendedOptions.Authorization = nil
	o.RecommendedOptions.Admission = nil
	o.RecommendedOptions.Features.EnablePriorityAndFairness = false
	check(o.ServerRunOptions.ComponentGlobalsRegistry.Set())
	check(o.Complete())

	config, err := o.Config()
	check(err)
	tokens, err := tokenfile.NewCSV(*tokenFile)
	check(err)
	config.GenericConfig.SharedInformerFactory = nil
	config.GenericConfig.Authentication.Authenticator = bearertoken.New(tokens)
	config.GenericConfig.Authorization.Authorizer = authorizer.AuthorizerFunc(byGroup)

	api, err := config.Complete().New(server.NewEmptyDelegate())
	check(err)
	check(api.GenericAPIServer.PrepareRun().RunWithContext(server.SetupSignalContext()))
}

func byGroup(_ context.Context, request authorizer.Attributes) (authorizer.Decision, string, error) {
	groups := request.GetUser().GetGroups()
	if slices.Contains(groups, user.SystemPrivilegedGroup) || slices.Contains(groups, request.GetVerb()) {
		return authorizer.DecisionAllow, "", nil
	}
	return authorizer.DecisionNoOpinion, "", nil
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
