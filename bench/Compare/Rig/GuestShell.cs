using System.Text;

namespace Uzvol.Compare.Rig;

/// <summary>Runs one command after another in a guest, which ends at the first that fails.</summary>
internal sealed class GuestShell(IEnumerable<string> disks) : IDisposable
{
    private const string Done = "--- done ---";

    private readonly Child _guest = new(
        ["scripts/guest", "-t", "86400", .. disks.SelectMany(disk => (string[])["-d", disk]), "bash", "-e"]);

    /// <summary>An image that this machine does not cache.</summary>
    public static string DirectDisk(string path) => $"{path},cache=none,aio=io_uring,discard=ignore";

    public string Run(string[] command)
    {
        Interruption.ThrowIfNoted();
        IEnumerable<string> words = command.Select(word => $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'");
        _guest.Input.WriteLine($"{string.Join(' ', words)} </dev/null; echo; echo '{Done}'");
        var output = new StringBuilder();
        while (_guest.Output.ReadLine() is { } line)
        {
            if (line == Done)
                return output.ToString();
            output.AppendLine(line);
        }

        throw new BenchException($"{command[0]} failed in the guest: {output} {_guest.Failure().Message}");
    }

    /// <summary>Lets the guest end by itself, and so remove its files.</summary>
    public void Stop()
    {
        _guest.Input.WriteLine("exit");
        _guest.Finish();
    }

    public void Dispose() => _guest.Dispose();
}
