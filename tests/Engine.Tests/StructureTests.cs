using CsCheck;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

public sealed class StructureTests
{
    private const string Seed = "0N0XIzNsQ0O2";

    [Fact]
    public void BitmapFindsWhatASetOfPagesWould()
    {
        const int Pages = 3 * PageBitmap.ChunkPages + 100;
        Gen<(int First, int Count)> run =
            Gen.Select(Gen.Int[0, Pages - 1], Gen.OneOf(Gen.Int[1, 70], Gen.Int[1, Pages]));
        Gen.Select(run.Array[1, 5], run.Array[20]).Sample(seed: Seed, iter: 50, threads: 1, assert: (flips, queries) =>
        {
            using var memory = new SimulatedMemory();
            using var bitmap = new PageBitmap(Pages, memory.CreateCache("bits", Page.Bytes));
            bool[] plain = new bool[Pages];
            foreach (int page in
                flips.SelectMany(flip => Enumerable.Range(flip.First, flip.Count)).Where(p => p < Pages))
            {
                if (plain[page] ^= true)
                    bitmap.Set(page);
                else
                    bitmap.Clear(page);
            }

            Assert.Equal(plain.Count(bit => bit), bitmap.Count);
            foreach ((int first, int count) in queries)
            {
                int end = Math.Min(Pages, first + count);
                foreach (bool value in (bool[])[true, false])
                {
                    int found = Array.IndexOf(plain, value, first, end - first);
                    Assert.Equal(found < 0 ? end : found, bitmap.Find(value, first, end));
                }
            }
        });
    }

    [Fact]
    public void LeafKeepsEveryEntryApart()
    {
        Gen<PagePointer> pointer = Gen.Select(Gen.ULong, Gen.ULong, (at, sum) => new PagePointer(new(at), new(sum)));
        Gen<Txg> birth = Gen.Long[0, (1L << Txg.Bits) - 1].Select(number => new Txg(number));
        Gen.Select(pointer, birth).Array[LeafNode.FanOut].Sample(seed: Seed, iter: 20, threads: 1, assert: entries =>
        {
            var leaf = new LeafNode(new byte[Page.Bytes]);
            for (int index = 0; index < entries.Length; index++)
                leaf.Set(index, entries[index].Item1, entries[index].Item2);

            for (int index = 0; index < entries.Length; index++)
                Assert.Equal(entries[index], (leaf.PointerAt(index), leaf.BirthAt(index)));
        });
    }

    [Fact]
    public void TransactionPrintsAsItsNumber() => Assert.Equal("txg 7", new Txg(7).ToString());
}
