<script>
import { useDocument } from '../../../../sdk/svelte/index.ts';
import { shown } from '../watch.ts';
import { useDb } from './context.ts';

const { id } = $props();
const card = useDocument(useDb().collection('cards'), () => id);
</script>

<li data-id={id}>{shown(`row ${id}`, card.current?.votes)}<img alt="" src="data:,{card.current?.votes}" /></li>
