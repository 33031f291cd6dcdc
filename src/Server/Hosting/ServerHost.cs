using System.Net;
using System.Runtime.Intrinsics;
using Tmds.Linux;
using Uzvol.Engine;
using Uzvol.Params;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Server.Metrics;
using Uzvol.Server.Nbd;
using Uzvol.Server.Parameters;
using Uzvol.Server.Pools;
using Uzvol.Server.Schedules;
using Uzvol.Server.Statistics;
using Uzvol.Server.Streams;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Hosting;

/// <summary>
/// One run of the server: puts the parts together, and takes them apart in reverse. Everything that can refuse to
/// start does so before a pool or a device is touched.
/// </summary>
internal sealed class ServerHost(ParameterSet parameters, DebugLog log, TimeProvider? time = null)
{
    private static readonly TimeSpan ClientTimeMax = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan DisconnectWait = TimeSpan.FromSeconds(3);

    private readonly TaskCompletionSource _ready = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>Completes when the pools are open and their devices are in place. Commands wait for it.</summary>
    public Task Ready => _ready.Task;

    /// <summary>Is told how the server is getting on. By default there is none.</summary>
    public ServiceManager Manager { get; init; } = new(_ => null, log);

    public IPEndPoint? MetricsAddress { get; private set; }

    public PoolTable Pools { get; } = new();

    public ParameterCommands Parameters { get; } = new(parameters, log);

    /// <summary>The event loops, while the server runs.</summary>
    public IPlatform? Platform { get; private set; }

    /// <summary>While the server runs.</summary>
    public Scheduler? Scheduler { get; private set; }

    /// <exception cref="CommandException">The server cannot start, or could not stop cleanly.</exception>
    public async Task RunAsync(CancellationToken stopping)
    {
        using var platform = StartPlatform();
        using var watchdog = Watchdog.Start(Manager, platform.Loops, log);
        using var locks = new ServerLocks(parameters, stopping);
        var list = new PoolList(parameters.StateDir.Value, platform.SharedMemory.BootId);
        using var engine = new StorageEngine(platform, new EngineTuning(parameters));
        using var devices = new DeviceManager(parameters, platform.LoopGroup, log);
        var disks = new PoolDisks(platform, engine, devices, Pools, list);
        var diskCommands = new DiskCommands(Pools, list, disks);
        var lifetime = new PoolLifetime(Pools, list, disks, devices, log);
        var editor = new DatasetEditor(devices);
        var router = new CommandRouter(
            new PoolCommands(Pools, list, disks, devices, log),
            diskCommands,
            new PoolRecovery(Pools, list, disks, diskCommands, devices, log),
            new DatasetCommands(Pools, devices),
            new ScrubCommands(Pools),
            new TrimCommands(Pools),
            new AutoSnapshotCommands(Pools, editor, platform.Time),
            Parameters,
            new StatCommands(platform, engine, log),
            log);
        await using var metrics = StartMetrics(new MetricFamilies(Pools, engine, platform, parameters));
        Platform = platform;
        Say($"checksums use {(Vector256.IsHardwareAccelerated ? 256 : 128)}-bit vectors");

        bool isClean;
        var nbd = new NbdListener(parameters, platform, Pools, Ready);
        try
        {
            await using var control = new ControlListener(
                parameters.RunDir.Value,
                LibC.geteuid(),
                ClientTimeMax,
                platform.OneOffs,
                (request, client) => ExecuteAsync(router, request, client),
                log);
            await using var scheduler = Scheduler = new Scheduler(parameters, Pools, editor, platform.Time, log);
            await OpenAsync(lifetime, scheduler, stopping);
            await Task.Delay(Timeout.Infinite, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            Manager.ReportStopping();
            Say("stopping");
        }
        finally
        {
            // Clients get a moment to finish, but one whose disk has stalled must not keep the other pools open.
            var disconnecting = nbd.DisposeAsync().AsTask();
            await Task.WhenAny(disconnecting, Task.Delay(DisconnectWait, CancellationToken.None));
            isClean = await lifetime.CloseAllAsync(new(IsLastServer));
            await disconnecting;
        }

        if (!isClean)
            throw new CommandException("a pool was closed without its last checkpoint; check its disk");

        Say("stopped");
    }

    private async Task OpenAsync(PoolLifetime lifetime, Scheduler scheduler, CancellationToken stopping)
    {
        try
        {
            Manager.ReportOpening();
            await lifetime.OpenAllAsync(stopping);
            scheduler.Start();
            Say($"NBD exports at {NbdListener.PathIn(parameters.RunDir.Value)}");
            Say($"ready for commands at {ControlProtocol.SocketPath(parameters.RunDir.Value)}");
            _ready.SetResult();

            // A start that was cut short has not made every device.
            if (!stopping.IsCancellationRequested)
                Manager.ReportReady();
        }
        finally
        {
            _ready.TrySetCanceled(CancellationToken.None);
        }
    }

    private async Task<Reply> ExecuteAsync(CommandRouter router, Request request, IStreamClient? client)
    {
        if (request is Ping)
            return Reply.Done;

        await Ready;
        return await router.ExecuteAsync(request, client);
    }

    // If so, the devices in use are about to fail, so what their users have in the page cache is written first.
    private bool IsLastServer()
    {
        if (!Manager.IsMachineStopping())
            return false;

        LibC.sync();
        return true;
    }

    private LinuxPlatform StartPlatform()
    {
        try
        {
            return new LinuxPlatform(parameters, log, time);
        }
        catch (IOException error)
        {
            throw new CommandException($"cannot start: {error.Message}");
        }
    }

    private MetricsListener? StartMetrics(MetricFamilies families)
    {
        if (parameters.MetricsListen.Value is not { } address)
            return null;

        var listener = new MetricsListener(address, ClientTimeMax, families.WriteAsync, log);
        MetricsAddress = listener.Address;
        Say($"metrics at http://{listener.Address}/metrics");
        return listener;
    }

    private void Say(string message) => log.Write(LogSubsystem.Server, LogLevel.Notice, message);
}
