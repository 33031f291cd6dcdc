using System.Diagnostics;
using System.Globalization;
using Uzvol.Compare.Loads;

namespace Uzvol.Compare.Rig;

/// <summary>The published server, with default parameters and a pool that caches no data, serving NBD alone.</summary>
internal sealed class ServerProcess : IDisposable
{
    private readonly Scratch _run = Scratch.InMemory();
    private readonly Scratch _files;
    private Child? _server;

    public ServerProcess(string folder, long poolBytes)
    {
        _files = new Scratch(folder);
        try
        {
            Fio.CreateFile(_files["pool"], poolBytes);
            Start();
            Command("pool", "create", "-f", "-O", "primarycache=metadata", "bench", _files["pool"]);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public double ResidentPeakMiB => StatusField("VmHWM:") / 1024;

    public double Threads => StatusField("Threads:");

    /// <summary>Returns once the pool is open, which commands wait for.</summary>
    public void Start()
    {
        File.Delete(_run["control.sock"]);
        _server = new Child(CommandLine(
            "serve", "-c", "/dev/null", $"state_dir={_files["state"]}", $"zvol_link_dir={_run["zvol"]}",
            "metrics_listen=off", "zvol_inhibit_dev=1"));
        _server.WaitUntil(() => File.Exists(_run["control.sock"]));
        Command("list");
    }

    public void Kill()
    {
        _server?.Dispose();
        _server = null;
    }

    public string Command(params string[] arguments) => Child.Run(CommandLine(arguments));

    /// <summary>Runs a line of shell, in which <c>uzvol</c> is this server's client.</summary>
    public void Script(string line) => Child.Run(
        "env", $"UZVOL_RUN_DIR={_run[""]}", "bash", "-o", "pipefail", "-c", $"PATH=out:$PATH; {line}");

    /// <summary>How long a command takes, with the start of its process.</summary>
    public TimeSpan Time(params string[] arguments)
    {
        long start = Stopwatch.GetTimestamp();
        Command(arguments);
        return Stopwatch.GetElapsedTime(start);
    }

    public Fio Export(string volume, long bytes) => Fio.OnNbd(_run["nbd.sock"], volume, bytes);

    /// <summary>Writes all of the volume.</summary>
    public Fio CreateVolume(string name, long bytes)
    {
        Command("create", "-V", $"{bytes}", $"bench/{name}");
        Fio volume = Export($"bench/{name}", bytes).Fill();
        Command("pool", "sync", "bench");
        return volume;
    }

    public void Dispose()
    {
        Kill();
        _files.Dispose();
        _run.Dispose();
    }

    private string[] CommandLine(params string[] arguments) =>
        ["env", $"UZVOL_RUN_DIR={_run[""]}", "out/uzvol", .. arguments];

    private double StatusField(string name) => double.Parse(
        File.ReadLines($"/proc/{_server!.Id}/status").First(line => line.StartsWith(name, StringComparison.Ordinal))
            .Split([' ', '\t'], StringSplitOptions.RemoveEmptyEntries)[1],
        CultureInfo.InvariantCulture);
}
