using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

/// <summary>The -w of the commands that start a resilver.</summary>
internal static class Resilver
{
    /// <summary>Does not wait after a failure. The server paces the requests.</summary>
    public static void Await(string pool, CommandContext context)
    {
        var isRunning = !context.HasFailed;
        while (isRunning)
            isRunning = context.Send(new AwaitResilver(pool)).IsUnfinished;
    }
}
