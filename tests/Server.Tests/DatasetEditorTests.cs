using System.Diagnostics.CodeAnalysis;
using Tmds.Linux;
using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Params.Loading;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;
using Uzvol.Server.Tests.Nbd;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl;
using static Uzvol.Server.Tests.Nbd.RawClient;

namespace Uzvol.Server.Tests;

/// <summary>How exports follow edits, as NBD's clients see it. Kernel.Tests has the same for devices.</summary>
public sealed class DatasetEditorTests : IDisposable
{
    private const int Read = 0, Write = 1, Trim = 4, Zero = 6;
    private const int SectorBytes = 512;

    private readonly Scratch _scratch = new();
    private readonly TestServer _server;
    private readonly DeviceManager _devices;
    private readonly DatasetId _volume;

    public DatasetEditorTests()
    {
        _server = new TestServer(_scratch);
        _server.CreatePool("tank", _scratch.Disk("a"));
        _server.CreateVolume("tank/v");
        _volume = IdOf("tank/v");
        var settings = ParameterSource.FromCommandLine(TestServer.Settings(_scratch));
        var loops = ((LinuxPlatform)_server.Host.Platform!).LoopGroup;
        _devices = new DeviceManager(ParameterLoader.Load([settings], Assert.Fail), loops, _server.Log);
    }

    private OpenPool Pool => _server.Host.Pools.Open[0];

    public void Dispose()
    {
        _devices.Dispose();
        _server.Dispose();
        _scratch.Dispose();
    }

    [Fact]
    public async Task SnapshotIsAReadOnlyExportOfItsName()
    {
        using var volume = Connect("tank/v");
        Put(volume, 1);
        await EditAsync(draft => draft.Snapshot(_volume, "a b"));
        Put(volume, 2);

        using var snapshot = Connect("tank/v@a b");

        Assert.Equal((false, true), (volume.IsReadOnly, snapshot.IsReadOnly));
        Assert.All([Write, Trim, Zero], type => Assert.Equal(LibC.EPERM, Change(snapshot, type)));
        Assert.Equal((2, 1), (Get(volume), Get(snapshot)));
    }

    [Fact]
    public async Task SnapshotHasAnExportOnlyWhileItIsOpen()
    {
        await EditAsync(draft => draft.Snapshot(_volume, "a"));
        await EditAsync(draft => draft.Snapshot(_volume, "b"));
        using var browser = new RawClient(_server.RunDir);

        Assert.Equal(["tank/v", "tank/v@a", "tank/v@b"], browser.List());
        Assert.True(browser.TryInfo("tank/v@a"));
        Assert.Equal(["tank/v"], Exported());
        using (Connect("tank/v@a"))
            Assert.Equal(["tank/v", "tank/v@a"], Exported());

        Assert.True(SpinWait.SpinUntil(() => !Pool.Exports.All.Any(e => e.HasClients), TimeSpan.FromMinutes(1)));
        using (Connect("tank/v@b"))
            Assert.Equal(["tank/v", "tank/v@b"], Exported());

        Assert.Equal("tank/v", Assert.Single(Pool.Volumes).Name);
    }

    [Fact]
    public async Task InheritedReadOnlyActsOnOldAndNewConnections()
    {
        using var old = Connect("tank/v");
        Put(old, 1);

        await EditAsync(draft => draft.SetProperty(DatasetId.Root, "readonly", "on"));

        using var late = Connect("tank/v");
        Assert.True(late.IsReadOnly);
        Assert.Equal((LibC.EPERM, 1), (Change(old, Write), Get(old)));
        await EditAsync(draft => draft.SetProperty(_volume, "readonly", "off"));
        Put(old, 2);
    }

    [Fact]
    public async Task RenamesMoveNamesAndCountsUnderConnectedClients()
    {
        await EditAsync(draft =>
        {
            draft.Rename(_volume, draft.CreateFilesystem(DatasetId.Root, "old"), "w");
            draft.Snapshot(_volume, "a");
        });
        using var volume = Connect("tank/old/w");
        using var snapshot = Connect("tank/old/w@a");
        Put(volume, 1);
        var (container, a) = (IdOf("tank/old"), IdOf("tank/old/w@a"));

        await EditAsync(draft => draft.Rename(container, DatasetId.Root, "new"));
        await EditAsync(draft => draft.Rename(a, _volume, "b"));

        Put(volume, 2);
        Assert.Equal((2, 0), (Get(volume), Get(snapshot)));
        Assert.Equal(["tank/new/w", "tank/new/w@b"], Exported());
        using var browser = new RawClient(_server.RunDir);
        Assert.Equal((false, true), (browser.TryInfo("tank/old/w"), browser.TryInfo("tank/new/w@b")));
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        var metrics = await http.GetStringAsync(
            new Uri($"http://{_server.Host.MetricsAddress}/metrics"), TestContext.Current.CancellationToken);
        Assert.Contains("uzvol_volume_requests_total{volume=\"tank/new/w\",op=\"write\"} 2\n", metrics);
        Assert.DoesNotContain("tank/old", metrics);
    }

    [Fact]
    public async Task WhatHasAClientIsNeitherDestroyedNorRolledBack()
    {
        await EditAsync(draft => draft.Snapshot(_volume, "a"));
        var a = IdOf("tank/v@a");
        using (var volume = Connect("tank/v"))
        {
            Put(volume, 1);
            Assert.StartsWith("cannot rollback 'tank/v': dataset is busy; ", await RefusalAsync(d => d.Rollback(a)));
            Assert.Equal(1, Get(volume));
        }

        using var snapshot = Connect("tank/v@a");
        Assert.StartsWith(
            "cannot destroy 'tank/v@a': dataset is busy; ", await RefusalAsync(d => d.Destroy([_volume, a])));

        // The snapshot's client is no obstacle to this.
        await EditAsync(draft => draft.Rollback(a));
        Assert.Equal(0, Get(snapshot));
    }

    [Fact]
    public async Task ReleaseThatWouldEndADeferredSnapshotInUseIsRefused()
    {
        await EditAsync(draft =>
        {
            var snapshot = draft.Snapshot(_volume, "a");
            draft.Hold(snapshot, "keep");
            draft.DestroyWhenFree(snapshot);
        });
        var a = IdOf("tank/v@a");
        using var client = Connect("tank/v@a");

        Assert.StartsWith("cannot destroy 'tank/v@a': dataset is busy", await RefusalAsync(d => d.Release(a, "keep")));
        Assert.Equal(0, Get(client));
    }

    [Fact]
    public async Task RollbackMakesANewExportWithTheOldSizeThatKeepsCounting()
    {
        await EditAsync(draft => draft.Snapshot(_volume, "a"));
        await EditAsync(draft => draft.Resize(_volume, 16 << 20));
        var (a, before) = (IdOf("tank/v@a"), Pool.Volumes[0].Identity);
        using (var grown = Connect("tank/v"))
        {
            Put(grown, 1);
            Assert.Equal(16 << 20, grown.SizeBytes);
        }

        await EditAsync(draft => draft.Rollback(a));

        using var client = Connect("tank/v");
        Assert.Equal((8 << 20, 0), (client.SizeBytes, Get(client)));
        Put(client, 2);
        Assert.Equal(2, Pool.Volumes[0].Total(VolumeOperation.Write).Requests);
        var tags = new OwnerTags(_server.RunDir);
        Assert.NotEqual(tags.For(before), tags.For(Pool.Volumes[0].Identity));
    }

    [Fact]
    public async Task ClientThatComesDuringADestroyIsRefusedAndAFailureLetsItBackIn()
    {
        var (calls, wasAdmitted) = (0, true);

        await Assert.ThrowsAsync<RefusalException>(() => EditAsync(draft =>
        {
            draft.Destroy([_volume]);
            if (++calls == 1)
                return;

            // Past the preview, and inside the checkpoint.
            wasAdmitted = TryConnect("tank/v", out var early);
            early?.Dispose();
            throw new RefusalException("not after all");
        }));

        Assert.False(wasAdmitted);
        using var client = Connect("tank/v");
        Put(client, 1);
    }

    [Fact]
    public async Task ClientsThatRaceDestroysNeverGetAnError()
    {
        using var stop = new CancellationTokenSource();
        var reads = 0;
        var reader = Blocking.Run(() =>
        {
            while (!stop.IsCancellationRequested)
            {
                if (!TryConnect("tank/v@a", out var client))
                    continue;

                using (client)
                    Assert.Equal(0, Get(client));

                Interlocked.Increment(ref reads);
            }
        });

        for (var round = 0; round < 30 && !reader.IsCompleted; round++)
        {
            await EditAsync(draft => draft.Snapshot(_volume, "a"));
            var (a, seen) = (IdOf("tank/v@a"), Volatile.Read(ref reads));
            SpinWait.SpinUntil(() => Volatile.Read(ref reads) > seen || reader.IsCompleted);
            while (await Record.ExceptionAsync(() => EditAsync(draft => draft.Destroy([a]))) is { } refusal)
                Assert.Contains("dataset is busy", refusal.Message);
        }

        await stop.CancelAsync();
        await reader;
    }

    private static long Change(RawClient client, int type, byte value = 9)
    {
        client.Send([.. Command(type, 0, SectorBytes), .. Enumerable.Repeat(value, type == Write ? SectorBytes : 0)]);
        return client.ReadReply().Errno;
    }

    private static void Put(RawClient client, byte value) => Assert.Equal(0, Change(client, Write, value));

    private static int Get(RawClient client)
    {
        client.Send(Command(Read, 0, SectorBytes));
        Assert.Equal(0, client.ReadReply().Errno);
        return Assert.Single(client.Read(SectorBytes).Distinct());
    }

    private RawClient Connect(string name) => new RawClient(_server.RunDir).Choose(name);

    private bool TryConnect(string name, [NotNullWhen(true)] out RawClient? client)
    {
        client = new RawClient(_server.RunDir);
        if (client.TryGo(name))
            return true;

        client.Dispose();
        client = null;
        return false;
    }

    private DatasetId IdOf(string name) => Pool.Datasets().Find(name)!.Id;

    private IEnumerable<string> Exported() => Pool.Exports.All.Select(export => export.Name);

    private async Task EditAsync(Action<CatalogDraft> edit) =>
        Assert.Empty(await new DatasetEditor(_devices).ApplyAsync(Pool, edit));

    private async Task<string> RefusalAsync(Action<CatalogDraft> edit) =>
        (await Assert.ThrowsAsync<CommandException>(() => EditAsync(edit))).Message;
}
