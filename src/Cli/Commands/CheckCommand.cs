using Uzvol.Cli.Arguments;
using Uzvol.Params.Text;
using Uzvol.Server;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Commands;

internal sealed class CheckCommand() : Command(
    "check", "DEVICE...", "verify all of a pool that no server has open, changing nothing", "/dev/nvme1n1")
{
    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands.Count == 0)
            throw new UsageException("missing device");

        foreach (var disks in OfflineCheck.ByPool([.. arguments.Operands.Select(CommandContext.Absolute)]))
        {
            try
            {
                Check(disks, context);
            }
            catch (CommandException error)
            {
                context.Fail(error.Message);
            }
        }
    }

    private static void Check(string[] disks, CommandContext context)
    {
        var report = OfflineCheck.Run(disks);
        var paths = string.Join(", ", disks);
        var terminal = context.Terminal;
        terminal.Print(
            $"    pool: {report.PoolName}",
            $" volumes: {report.Volumes}",
            $"verified: {ByteSize.Format(report.VerifiedBytes)}",
            $" journal: {report.JournalChanges} changes to replay");
        terminal.Print(report.Faults.Select(fault => $"   error: {fault}"));
        terminal.Print(report.Covered.Select(damage => $" warning: {damage}"));
        if (report.FaultCount > 0)
            context.Fail($"pool '{report.PoolName}' has errors ({report.FaultCount}); restore what they name");
        else if (report.Covered.Count > 0)
            context.Fail($"pool '{report.PoolName}' is damaged, but other copies cover it; check {paths}");
        else
            terminal.Print("  errors: No known data errors");
    }
}
