using System.Net;
using System.Net.Sockets;

namespace Uzvol.Kernel.Tests.Rig;

/// <summary>
/// <c>uzvol serve</c> with folders and a metrics port of its own, which it keeps over restarts. When the test ends it
/// is stopped, which has to succeed and takes its devices away.
/// </summary>
internal sealed class Server
{
    private static readonly HashSet<int> GivenPorts = [];

    private readonly Sandbox _sandbox;
    private readonly string _arguments;
    private readonly string _log;
    private readonly int _metricsPort = FreePort();
    private Job? _job;

    public Server(Sandbox sandbox, params string[] parameters)
    {
        if (!File.Exists(Binary))
            throw new MachineException($"there is no {Binary}; run 'make build'");

        _sandbox = sandbox;
        string name = sandbox.NewName("server");
        RunFolder = $"{sandbox.RunFolder}/{name}";
        StateFolder = $"{sandbox.Folder}/{name}/state";
        LinkFolder = $"{sandbox.Folder}/{name}/zvol";
        _log = $"{Machine.SharedFolder}/{name}.log";
        _arguments = $"-c /dev/null run_dir={RunFolder} state_dir={StateFolder} "
            + $"zvol_link_dir={LinkFolder} metrics_listen=127.0.0.1:{_metricsPort} {string.Join(' ', parameters)}";
        sandbox.Undo(() => TestContext.Current.TestOutputHelper?.WriteLine($"--- log of {name}\n{Log}"));
        sandbox.Undo(Remove);
    }

    public static string Binary { get; } = Repository.File("out/uzvol");

    /// <summary>What runs uzvol, for the server and its clients alike.</summary>
    public string Launcher { get; set; } = $"'{Binary}'";

    public string RunFolder { get; }

    public string StateFolder { get; }

    public string LinkFolder { get; }

    public Job Process => _job ?? throw new InvalidOperationException("the server was never started");

    /// <summary>The start of a shell command that talks to this server. It opens with an assignment.</summary>
    public string Client => $"UZVOL_RUN_DIR={RunFolder} {Launcher}";

    /// <summary>All that this server has printed, over all its runs. It may lag behind its answers.</summary>
    public string Log => File.Exists(_log) ? File.ReadAllText(_log) : "";

    private Machine Machine => _sandbox.Machine;

    /// <summary>Starts the process without waiting for it to be ready.</summary>
    public void Launch() => _job = new Job(_sandbox, $"{Launcher} serve {_arguments}", _log);

    /// <summary>Runs a server that is expected not to start. One that does start is stopped, with status 124.</summary>
    public CommandResult TryToServe() => Machine.Try($"timeout 60 {Launcher} serve {_arguments}");

    public void WaitUntilReady()
    {
        Machine.WaitUntil($"{Client} pool list &>/dev/null || {Process.HasEnded}");
        if (!Process.IsRunning)
            throw new MachineException($"the server ended with status {Process.Wait()}");
    }

    public void Start()
    {
        Launch();
        WaitUntilReady();
    }

    public void Stop()
    {
        Process.Signal("TERM");
        if (Process.Wait() is not 0 and var status)
            throw new MachineException($"the server ended with status {status}");
    }

    public void Restart()
    {
        Stop();
        Start();
    }

    public void Kill()
    {
        Process.Signal("KILL");
        Process.Wait();
    }

    /// <summary>The log, once the server's first run, or a later one, has printed that it is ready.</summary>
    public string LogOnceReady(int run = 1)
    {
        Machine.WaitUntil($"(($(grep -c 'ready for commands' {_log}) >= {run}))");
        return Log;
    }

    /// <summary>A line from each thread's file in /proc. A thread that ends meanwhile is left out.</summary>
    public string[] ThreadLines(string file) => Machine.Lines(
        $"for task in /proc/{Process.Pid}/task/*; do ! read -r line <$task/{file} || echo \"$line\"; done");

    /// <summary>Runs a uzvol command that has to succeed, and returns its output.</summary>
    public string Run(string command) => Machine.Run($"{Client} {command}");

    public CommandResult Try(string command) => Machine.Try($"{Client} {command}");

    /// <summary>Runs a uzvol command that has to succeed, and returns its standard error.</summary>
    public string Warning(string command) => Machine.Run($"{Client} {command} 2>&1 >/dev/null");

    public Volume CreateVolume(string name, long bytes, string options = "")
    {
        Run($"create {options} -V {bytes} {name}");
        return new Volume(_sandbox, this, name);
    }

    /// <summary>Bash's own sockets save starting curl, which is slow under emulation.</summary>
    public Metrics Scrape() => new(Machine.Lines($"""
        exec 3<>/dev/tcp/127.0.0.1/{_metricsPort}; printf 'GET /metrics HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n' >&3
        grep ^uzvol_ <&3 | grep -v _bucket
        """));

    /// <summary>What the pool has allocated once all that is pending has reached the disk.</summary>
    public long AllocatedAfterSync()
    {
        Run("pool sync tank");
        return Scrape()["uzvol_pool_allocated_bytes", "tank"];
    }

    // The host would offer a port again that is taken only in the guest, or whose server is down for the moment.
    private static int FreePort()
    {
        while (true)
        {
            using var listener = new TcpListener(IPAddress.Loopback, 0);
            listener.Start();
            if (((IPEndPoint)listener.LocalEndpoint).Port is var port && GivenPorts.Add(port))
                return port;
        }
    }

    private void Remove()
    {
        if (_job is null)
            return;
        if (!_job.IsRunning)
        {
            // Status 0 and 1 are a clean stop and a refusal to start. Any other may have left devices to take back.
            if (_job.Wait() is 0 or 1)
                return;
            Start();
            Stop();
            throw new MachineException("the server had died");
        }

        Stop();
    }
}
