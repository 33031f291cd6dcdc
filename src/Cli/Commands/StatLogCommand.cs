using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class StatLogCommand() : Command("stat log", "", "print the server's in-memory log", "| tail")
{
    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        arguments.RefuseOperands();
        context.Terminal.Print(context.Send(new StatLog()).LogLines);
    }
}
