namespace Uzvol.Kernel.Tests;

/// <summary>The moments come from a seed, but what the server is doing at each differs from run to run.</summary>
public sealed class SignalTests(MachinePool machines) : GuestTest(machines)
{
    private const string VerifiedWrites = "--rw=randwrite --bs=4k --iodepth=32 --verify=crc32c --verify_backlog=256";

    private readonly Random _random = new(Seed: 1);

    [Fact]
    public void SigtermAtAnyMomentOfStartingLeavesNoDeviceAndLosesNothing()
    {
        const int rounds = 8;
        var server = ServePool();
        var volumes = Enumerable.Range(0, 3).Select(index => server.CreateVolume($"tank/v{index}", 8 * MiB)).ToList();
        var images = volumes.ConvertAll(volume => volume.WriteRandom(MiB, offset: 2 * MiB));
        // The kernel reads a partition table while it starts a device, and the server has to answer even as it stops.
        foreach (var volume in volumes)
            Machine.Run($"parted --script {volume.Device} mklabel gpt mkpart data 1MiB 7MiB");
        server.Stop();

        for (int round = 0; round < rounds; round++)
        {
            server.Launch();
            // Timed from the launch or from a node's arrival, to suit a machine of any speed.
            string milestone = round < 2 ? "true" : $"[[ -e /dev/ublk{"cb"[round % 2]}{_random.Next(volumes.Count)} ]]";
            Machine.Run($"until {milestone} || {server.Process.HasEnded}; do :; done; "
                + $"((spins = {_random.Next(200)})) || true; while ((spins--)); do :; done; kill {server.Process.Pid}");

            // 143 is death by the signal, before the server had a handler or anything to clean up.
            Assert.Contains(server.Process.Wait(), round < 2 ? (int[])[0, 143] : [0]);
            Assert.Empty(UblkNodes());
        }

        server.Start();
        Assert.All(volumes.Zip(images), pair => pair.First.AssertHolds(pair.Second, offset: 2 * MiB));
    }

    [Fact]
    public void SigtermAtAnyMomentOfIoOnlyDelaysIt()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 16 * MiB);
        var fio = new Job(Sandbox, volume.FioCommand($"{VerifiedWrites} --loops=1000000"));

        for (int round = 0; round < 4; round++)
        {
            volume.WaitForWrites(_random.Next(1, 500), orUntil: fio.HasEnded);
            server.Process.Signal("TERM");
            // The second finds the server stopping.
            server.Restart();
        }

        volume.WaitForWrites(500, orUntil: fio.HasEnded);
        fio.AssertRunsUntilStopped();
    }

    [Fact]
    public void HarmlessSignalsDisturbNeitherStartNorIoNorStop()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 4 * MiB);
        server.Stop();

        server.Launch();
        // A handled signal interrupts the thread that takes it. A stop interrupts all, and the kernel's workers too.
        var storm = new Job(Sandbox, $$"""
            while kill -STOP {{server.Process.Pid}} && kill -CONT {{server.Process.Pid}}; do
              for task in /proc/{{server.Process.Pid}}/task/*; do kill -CHLD ${task##*/}; done; sleep 0.01
            done
            """);
        Sandbox.Undo(() =>
        {
            storm.Signal("KILL");
            server.Process.Signal("CONT");
        });
        server.WaitUntilReady();
        for (int round = 0; round < 3; round++)
        {
            server.CreateVolume("tank/brief", MiB);
            server.Run("destroy tank/brief");
        }

        volume.Fio($"{VerifiedWrites} --fsync=64");
        Assert.True(storm.IsRunning);
        server.Stop();

        Assert.Empty(UblkNodes());
    }
}
