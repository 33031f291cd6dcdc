using Uzvol.Cli.Arguments;
using Uzvol.Params;
using Uzvol.Params.Loading;
using Uzvol.Server;

namespace Uzvol.Cli.Commands;

internal sealed class ServeCommand() : Command(
    "serve", "[-c FILE]... [NAME=VALUE]...", "run the server in the foreground", "zvol_blk_mq_queue_depth=64")
{
    public override IReadOnlyList<Option> Options =>
        [new('c', "FILE", "read this modprobe.d, INI or JSON file instead of those in /etc/uzvol")];

    public override IEnumerable<string> Notes => new ParameterSet().All
        .SelectMany(parameter => new[]
        {
            $"  {parameter.Name}={parameter.DefaultText}",
            $"      {parameter.Meaning} ({parameter.LegalValues})",
        })
        .Prepend("parameters (the command line overrides UZVOL_<NAME> in the environment, which overrides files):");

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var sources = new ServerSources(arguments.Values('c'), arguments.Operands);
        var parameters = ParameterLoader.Load(sources.Read(), warning => context.Terminal.Complain(warning));
        Daemon.Run(parameters, sources);
    }
}
